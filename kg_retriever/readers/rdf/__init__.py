"""RDF: parsed within limits, untangled, and named."""
