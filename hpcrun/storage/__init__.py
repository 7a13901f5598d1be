"""Writing, opening and hashing stored files, and a place for the libraries' caches."""
