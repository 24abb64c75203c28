"""Tables of records, from a database or from files, and the one way from them to a graph."""
