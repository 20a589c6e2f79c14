"""What the solver and the check both know of a problem's shape: its cones, faces and indices."""
