"""Word errors of each mode of adaptation, beside Kaldi's."""
