"""Exact rates and outage, and power allocation."""
