"""Solving a model again after its numbers have changed."""
