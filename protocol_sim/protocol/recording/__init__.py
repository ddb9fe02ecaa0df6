"""The observer that turns closed frames into the `Frames` that the metrics take."""
