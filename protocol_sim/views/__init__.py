"""Tables, plots, the timeline and the report."""
