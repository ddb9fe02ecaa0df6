"""Readers of trace files: delimited text, NumPy and MATLAB."""
