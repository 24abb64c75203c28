"""The group Steiner tree that joins the anchors."""
