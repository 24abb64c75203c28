"""Words, numbers and dates, with no knowledge of any graph."""
