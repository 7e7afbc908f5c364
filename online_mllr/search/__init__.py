"""Beam search over flat graph arrays."""
