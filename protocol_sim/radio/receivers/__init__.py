"""Receivers: how likely a signal is to be lost at a given SINR."""
