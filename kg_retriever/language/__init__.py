"""A question as words, parsed once. All that the package knows of English is here."""
