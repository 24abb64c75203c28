"""The graph seen as tables, and SQL over them."""
