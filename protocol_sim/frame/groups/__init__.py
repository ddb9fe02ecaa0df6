"""A large cell, divided into groups that take turns: the rules, and the drops that they give."""
