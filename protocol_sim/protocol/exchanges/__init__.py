"""The built-in ways for the users of `bi` to find their relay."""
