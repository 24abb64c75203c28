"""Sketch and SketchLS, which join groups by landmarks."""
