"""Keywords for a question from an LLM, or from the user's own extractor."""
