"""Proofs of infeasibility and of unboundedness."""
