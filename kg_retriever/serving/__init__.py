"""`kg-retriever serve`: read-only tools over MCP and HTTP, and a page to ask in."""
