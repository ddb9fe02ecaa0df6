"""Geometry, fading, SINR and decoding rules: no SimPy."""
