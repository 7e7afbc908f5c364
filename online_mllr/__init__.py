"""Streaming speaker adaptation for Gaussian-mixture speech models."""
