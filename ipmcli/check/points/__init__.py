"""How far a point and its duals miss their limits and cones."""
