"""The rules that tie one key to another, by subject. `checks` applies them all."""
