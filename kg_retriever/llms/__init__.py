"""What the extractor and the chains share: chat models, their failures, and prompts."""
