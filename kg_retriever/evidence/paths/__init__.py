"""Paths of up to three steps from a named entity."""
