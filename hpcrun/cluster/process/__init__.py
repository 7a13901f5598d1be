"""The child processes in which tasks run."""
