"""A model's numbers beyond their doubles: the readers run again, in rationals or for the tails."""
