"""The files that leave: orders as an exchange takes them and their check, the plan's tables, and the next state."""
