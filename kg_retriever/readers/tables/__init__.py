"""Every kind of table becomes a `Table`, and is then read as triples, as nodes, or as both."""
