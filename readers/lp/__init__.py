"""CPLEX's LP format: `_tokens` splits the text, `_statements` parses it, and `model` gives it meaning."""

from readers.lp.model import parse

__all__ = ["parse"]
