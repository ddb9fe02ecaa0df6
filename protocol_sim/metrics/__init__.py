"""Mergeable tallies, intervals and the cooperation topology."""
