"""The system as one sparse quasi-definite matrix, and the ways to solve it."""
