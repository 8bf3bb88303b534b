"""The agent on the vehicle: sources, state on disk and the uplink."""
