"""Chengalvarayan's table for trended HMMs, and MCE after MLLR for an ordinary model."""
