"""Understanding a question: its words, and what in the graph they refer to."""
