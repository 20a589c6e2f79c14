"""The sparse LDLᵀ of a quasi-definite matrix: analysis, factor, solves and refinement."""
