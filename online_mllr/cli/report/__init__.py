"""The page that `decode --report` writes."""
