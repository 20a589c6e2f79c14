"""Replaces a sparse semidefinite block by smaller ones."""
