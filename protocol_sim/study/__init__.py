"""The verbs: run, theory, trace, compare and break_even, and the warnings that they give."""
