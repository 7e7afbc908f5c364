"""Statistics, and the estimators that turn them into transforms."""
