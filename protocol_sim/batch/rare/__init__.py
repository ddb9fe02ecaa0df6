"""Importance sampling, for outages too rare to count."""
