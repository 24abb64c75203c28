"""From a retriever's settings to the parts that are made once, and shared by its questions."""
