"""What the keyword queries share."""
