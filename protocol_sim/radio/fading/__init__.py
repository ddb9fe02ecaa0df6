"""Fading models: a link's power as a function of time."""
