"""What callers hold: options, statuses, solutions, and problems built from arrays."""
