"""Burer and Monteiro's method, which keeps a semidefinite matrix as VVᵀ for a V with few columns."""
