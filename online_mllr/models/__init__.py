"""The read-only model, with a module for each family."""
