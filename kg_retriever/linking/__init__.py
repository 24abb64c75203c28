"""From the words of a question to the entities and relations that they may mean."""
