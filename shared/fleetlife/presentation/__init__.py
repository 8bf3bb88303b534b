"""Results as people read them. Nothing is decided here.

Start with `case`: an assessment with its inputs, which gives its `wording` and its `charts`.
`report` and the server's pages put those into templates (`rendering`); `terminal` prints tables.
"""
