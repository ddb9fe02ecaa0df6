"""The result of a run: its tables, its folder and its exports."""
