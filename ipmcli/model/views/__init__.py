"""What the displays and the writers derive from a problem and its solution."""
