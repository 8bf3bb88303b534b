"""The HTTP API: thin routes over the ledger and the fleet's services.

Start with `app`. Each other file is the routes of one subject, or what all routes share:
`dependencies` (roles and parameters), `problems` (errors) and `middleware`.
"""
