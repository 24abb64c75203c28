"""What the whole graph is about, for a question that names nothing in it."""
