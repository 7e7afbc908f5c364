"""From a lexicon and a grammar, or a transcript, to a search graph."""
