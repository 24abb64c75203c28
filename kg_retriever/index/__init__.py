"""Building, saving, opening and updating an index."""
