"""The learned model, and how it is trained."""
