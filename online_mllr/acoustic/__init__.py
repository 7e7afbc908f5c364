"""Gaussian mixtures, transitions and the context tree: arrays and scoring."""
