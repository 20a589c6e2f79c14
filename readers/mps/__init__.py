"""MPS and QPS files, fixed and free: `sections` collects what a file states, `model` gives it meaning."""

from readers.mps.model import build
from readers.mps.sections import scan
from readers.problem import Problem


def parse(text: bytes) -> Problem:
    return build(scan(text))
