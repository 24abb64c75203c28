"""The default solver, and the steps by which it improves a tree."""
