"""Queries about sets: their type, their JSON form, and running them."""
