"""The problem: its schema, validation and readers."""
