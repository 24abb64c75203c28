"""The sources of evidence, one in each folder."""
