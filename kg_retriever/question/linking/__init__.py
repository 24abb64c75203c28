"""From a question's words to the entities, types, relations and values that they may mean."""
