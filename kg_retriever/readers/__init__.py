"""From the files, frames and databases that users have to a graph."""
