"""Prepare a public corpus, as its authors publish it, as Kaldi data directories."""
