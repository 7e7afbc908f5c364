"""HTK's files: features, labels, models (MMF) and transforms (TMF)."""
