"""What to simulate: the schema, reading and writing, and sweeps."""
