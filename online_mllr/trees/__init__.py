"""Regression trees: building them, and choosing the nodes that get a transform."""
