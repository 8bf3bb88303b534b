"""The commands that run on a logger."""
