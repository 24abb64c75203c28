"""Whether to believe the SQL that a model wrote."""
