"""Adapting the model to a user's own questions and answers."""
