"""Entities and facts whose descriptions hold the question's words."""
