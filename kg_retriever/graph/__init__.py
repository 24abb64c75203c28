"""Triples as integer columns, their CSR views, and edge costs."""
