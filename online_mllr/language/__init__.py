"""N-gram language models as arrays."""
