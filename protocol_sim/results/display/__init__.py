"""A result in words and rounded numbers: for the terminal, a notebook, LaTeX and the report."""
