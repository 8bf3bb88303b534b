"""A server with a simulated fleet of real agents, to show what the product does.

Start with `run`. It starts a server, and for each of the `vehicles` an agent in a `child` process.
"""
