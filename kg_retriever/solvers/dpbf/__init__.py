"""DPBF: best-first dynamic programming."""
