"""Questions about a model that further solves answer: conflicts, repairs, the centre, the path."""
