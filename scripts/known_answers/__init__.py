"""Seeded families of small, hard models whose answers follow from how they are built.

An answer holds for the doubles that the model stores. It comes from a planted optimum or ray in exact
data, a closed form, or rational arithmetic, and never from a solver.
"""

from __future__ import annotations

import zlib

import numpy as np

from known_answers import conic, linear
from known_answers.case import Case, Family

FAMILIES: dict[str, Family] = {**linear.FAMILIES, **conic.FAMILIES}


def build(name: str) -> Case:
    """The model called FAMILY-SEED-NUMBER. Families that differ only after an @ share their models."""
    family, *numbers = name.rsplit("-", 2)
    if family not in FAMILIES or len(numbers) != 2 or not all(map(str.isdecimal, numbers)):
        raise LookupError(f"{name} is not FAMILY-SEED-NUMBER, with a family from --list")
    key = zlib.crc32(family.partition("@")[0].encode())
    return FAMILIES[family](np.random.default_rng([key, *map(int, numbers)]))
