"""A search result as a picture: an SVG, a notebook's output, or a page of its own."""

from kg_retriever.pictures.pages import to_notebook_html, to_page, to_svg

__all__ = ["to_notebook_html", "to_page", "to_svg"]
