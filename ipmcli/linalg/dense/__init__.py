"""Dense factors and products."""
