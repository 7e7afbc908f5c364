"""How soon `live` gives the final words, and whether it loses sound, on a virtual microphone in real time."""
