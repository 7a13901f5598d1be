"""Writing, opening and hashing stored files."""
