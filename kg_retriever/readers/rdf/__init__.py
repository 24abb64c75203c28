"""RDF: parsing within limits, entailment, blank-node structures, and labels."""
