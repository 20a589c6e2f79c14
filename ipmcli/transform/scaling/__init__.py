"""Changes of units and of origin, which bring a model's numbers near 1."""
