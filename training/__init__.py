"""Makes the shipped weights from public data. It is no part of the package."""
