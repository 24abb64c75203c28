"""Adapters to other libraries: LangChain chains and tools, NetworkX and Dask."""
