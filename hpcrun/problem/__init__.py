"""The problem: its schema, validation and readers, and the same data as arrays."""
