"""The paths between the names of a question that asks how they are connected."""
