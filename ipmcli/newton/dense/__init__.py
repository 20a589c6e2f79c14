"""The systems that work on a dense Schur complement."""
