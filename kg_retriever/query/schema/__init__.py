"""What a graph is made of: its types, their fields, and the values that these hold."""
