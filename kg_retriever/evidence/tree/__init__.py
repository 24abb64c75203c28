"""The group Steiner tree that joins the anchors, and the routes that rival it."""
