"""Coverage-guided fuzzing of the parsers, and of the use of what they accept."""
