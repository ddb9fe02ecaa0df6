"""The event engine: base station, users and medium as SimPy processes."""
