"""The parts of the CSI exchange study. Each has `measure`, `draw` and `findings`."""
