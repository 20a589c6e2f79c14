"""Elimination orders that keep a factor sparse."""
