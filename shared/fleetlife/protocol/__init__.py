"""What loggers and the server say to each other. docs/protocol.md is the specification.

Start with `messages`. `wire` turns them into `topics` and payloads, and `rules` decides what
counts, so that each span does so once. Nothing here has a network or a clock.
"""
