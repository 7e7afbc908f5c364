"""English dictation with en-us, beside PocketSphinx, on LibriSpeech."""
