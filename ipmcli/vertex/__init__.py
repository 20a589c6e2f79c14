"""From an LP's interior solution to a basis, and what a basis gives: ranges, exact answers, conflicts."""
