"""Rewrites a `Problem` in the few terms that the conic form has."""
