"""Makes the synthetic recording that `online-mllr demo` decodes."""
