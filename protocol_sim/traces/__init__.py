"""Measured files as arrays."""
