"""The scenario's sections and fields, and the rules between its keys."""
