"""A server with a simulated fleet of real agents, to show what the product does."""
