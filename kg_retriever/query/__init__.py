"""Queries about sets: their plan, their JSON form, and running them."""
