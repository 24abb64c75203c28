"""From a keyword to a group of entities, and from a word to relations."""
