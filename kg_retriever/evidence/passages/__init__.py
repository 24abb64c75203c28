"""Passages, linked by the names that they share."""
