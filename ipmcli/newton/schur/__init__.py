"""The Schur complement of the semidefinite blocks."""
