"""The page that `serve --http` shows to people. Every view has an address, and needs no script."""
