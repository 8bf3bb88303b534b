"""Who may use the server, and for what.

Start with `gate`, which every request passes: it checks where the request comes from, then its
token's role. `tokens` makes, stores and revokes the tokens.
"""
