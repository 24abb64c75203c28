"""Training the heads that read a question as a query."""
