"""One solve: when to stop, and what is tried next."""
