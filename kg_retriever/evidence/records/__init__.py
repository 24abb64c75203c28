"""Whole records: the rows of the tables that a question is about."""
