"""The cones that CSECTION states, each on a list of columns."""

from __future__ import annotations

import numpy as np

from readers.domains import POWERS, ZERO
from readers.errors import InputError, printable, quote
from readers.exact.spelling import current
from readers.mps.sections import Section
from readers.nonlinear_rows import Cone
from readers.problem import ConeKind
from readers.scanning.records import join, require_distinct

# The kind of each CSECTION type, and its least size.
CONE_TYPES = {
    "ZERO": (ZERO, 0),
    "QUAD": (ConeKind.SECOND_ORDER, 1),
    "RQUAD": (ConeKind.ROTATED, 2),
    "PEXP": (ConeKind.EXPONENTIAL, 3),
    "DEXP": (ConeKind.DUAL_EXPONENTIAL, 3),
    "PPOW": (ConeKind.POWER, 2),
    "DPOW": (ConeKind.DUAL_POWER, 2),
}


def stated_cones(sections: list[Section], names: list[str]) -> list[Cone]:
    if sections:
        members = join([section.records for section in sections])
        column = members["index"][:, 0]
        require_distinct(column, members["line"], lambda k: f"cone member {quote(names[column[k]])}")
    return [_stated_cone(section) for section in sections]


def _stated_cone(section: Section) -> Cone:
    """The cone under the header `CSECTION name [parameter] type`."""
    words, columns = section.argument.split(), section.records["index"][:, 0].tolist()
    if len(words) < 2 or words[-1].upper() not in CONE_TYPES:
        cause = f"expected 'CSECTION name [parameter] type', with one of the types {', '.join(CONE_TYPES)}"
        raise InputError(f"{cause}; found {quote(' '.join(words))}", line=section.line)
    (kind, least), weights = CONE_TYPES[words[-1].upper()], None
    if len(columns) < least or len(columns) > least == 3:
        size = f"{least}" if least == 3 else f"at least {least}"
        raise InputError(f"a {words[-1]} cone needs {size} members, not {len(columns)}", line=section.line)
    if kind in POWERS:
        text = words[-2].lower().replace("d", "e")
        try:
            alpha = float(text) if len(words) > 2 and "_" not in text else 0
        except ValueError:
            alpha = 0
        if not 0 < alpha < 1:
            cause = f"a {words[-1]} cone needs a parameter between 0 and 1, not {quote(words[-2])}"
            raise InputError(cause, line=section.line)
        if spellings := current.get():
            alpha = spellings.decimal(text, section.line)
        weights = np.array([alpha, 1 - alpha])
    name = printable(" ".join(words[:-2]) or words[0])
    return Cone(name, kind, columns, [1] * len(columns), weights=weights)
