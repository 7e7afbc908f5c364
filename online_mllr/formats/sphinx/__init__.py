"""The files of CMU Sphinx and PocketSphinx."""
