"""Sharing a corpus out by speaker: to shards, threads or a cluster."""
