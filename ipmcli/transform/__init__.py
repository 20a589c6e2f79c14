"""From a `Problem` to the conic form and back. Each step sits beside its undo."""
