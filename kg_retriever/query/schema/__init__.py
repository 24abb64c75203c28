"""What a graph is made of: its types, their fields, and the values that these hold."""

from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Join, Schema, SchemaEdge
from kg_retriever.query.schema.values import DATE, FLAG, NUMBER, TEXT

__all__ = ["DATE", "FLAG", "NUMBER", "TEXT", "EntityType", "Field", "Join", "Schema", "SchemaEdge"]
