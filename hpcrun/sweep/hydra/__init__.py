"""From the command line to the config of each cell."""
