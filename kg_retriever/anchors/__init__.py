"""From a question to keywords: by rules, or by an LLM."""
