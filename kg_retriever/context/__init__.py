"""Choosing evidence under a budget, and writing it as text and pictures."""
