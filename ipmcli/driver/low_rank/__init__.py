"""Tries the method of `methods/low_rank` first, on the models that suit it."""
