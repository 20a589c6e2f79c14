"""Models without an interior: finds the faces that hold their solutions, and works on those."""
