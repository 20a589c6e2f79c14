"""Many solves: finding models, isolated workers, result tables, references and comparison."""
