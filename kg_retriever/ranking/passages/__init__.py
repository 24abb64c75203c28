"""Trees of passages, grown and scored by the model."""
