"""Where an answer comes from, and the checks that it must pass to be stated."""
