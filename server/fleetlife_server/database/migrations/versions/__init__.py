"""The steps, each named by its number. A step that has been released never changes."""
