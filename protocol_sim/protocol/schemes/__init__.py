"""The built-in schemes, written against the same interface as users' own."""
