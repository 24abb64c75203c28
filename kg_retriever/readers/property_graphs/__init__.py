"""Formats in which nodes and edges carry properties. Each becomes a `PropertyGraph`."""
