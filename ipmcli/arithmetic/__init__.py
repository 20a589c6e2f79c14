"""Numbers beyond a double."""
