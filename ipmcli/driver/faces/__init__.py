"""Runs for models that lack an interior, and the points that show one."""
