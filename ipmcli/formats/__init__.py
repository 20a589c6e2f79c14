"""Solutions, certificates and models to files."""

# Each name is a module in solutions/ or in models/. The command line lists them without importing NumPy.
SOLUTION_FORMATS = ("json", "highs", "glpk", "miplib", "csdp", "sdpa", "cblib", "csv")
MODEL_FORMATS = ("mps", "lp", "sdpa", "cbf")
