"""Questions about a model that further solves answer: conflicts, the centre, the path."""
