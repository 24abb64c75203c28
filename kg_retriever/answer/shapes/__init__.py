"""Questions that ask for more than one set. Each is reworded as a plain one, and then finished."""
