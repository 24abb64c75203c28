"""Fitting evidence into a budget, and writing it as text."""
