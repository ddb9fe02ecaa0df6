"""The batch engine: the same frames as arrays."""
