"""Readers of binary formats, one to a module. `formats` imports each when a file needs it."""
