"""The result file and its verification, the cube of a sweep, and plots."""
