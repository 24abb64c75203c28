"""Reading a question as a query: its parts, the tree that joins them, and the model's choice."""
