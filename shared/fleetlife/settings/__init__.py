"""The tables of vehicle.toml."""
