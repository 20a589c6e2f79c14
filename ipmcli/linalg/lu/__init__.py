"""The sparse LU of a basis, in doubles and in rationals, and the null space that it gives."""
