"""Results as people read them. Nothing is decided here.

Start with `case`: an assessment with its inputs, which gives its `wording` and its `charts`.
`html` puts those into reports and the server's pages, and `terminal` prints tables.
`whereabouts` shows when and where the damage was done, and `severity` compares recordings.
"""
