"""CAN recordings: `logs` reads the raw frames, and `signals` decodes them with a DBC file."""
