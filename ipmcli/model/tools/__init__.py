"""What the adapters for modelling tools share."""
