"""The semantic parser: from a question to the queries that it may mean."""
