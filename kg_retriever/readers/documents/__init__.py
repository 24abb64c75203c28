"""Running text, which becomes passages."""
