"""Reading YAML, validating it, and saying what is wrong."""
