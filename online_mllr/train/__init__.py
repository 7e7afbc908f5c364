"""From transcribed speech to an acoustic model."""
