"""The trees, paths and ties that could answer a question."""
