"""Lattices, confidences and rejection."""
