"""Exact shortest distances, behind one protocol."""
