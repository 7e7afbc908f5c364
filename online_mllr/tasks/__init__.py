"""One job over a corpus each."""
