"""The stages of a search. `pipeline.py` lists them in order."""
