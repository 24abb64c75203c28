"""Deciding among readings and pieces of evidence."""
