"""Experiments. Each is one command, `python -m recipes.NAME CORPUS...`, and prints its own table."""
