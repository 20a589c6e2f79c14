import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg.ordering import Ints

_Offsets = NDArray[np.int64]

def amalgamate(parent: Ints, count: Ints) -> tuple[Ints, Ints]: ...
def panel_rows(
    indptr: Ints, indices: Ints, order: Ints, place: Ints, panel_of: Ints, panels: int
) -> tuple[_Offsets, Ints]: ...
def layout(
    first: Ints,
    panel_of: Ints,
    start: _Offsets,
    rows: Ints,
    place: Ints,
    entry_rows: Ints,
    entry_columns: Ints,
) -> tuple[_Offsets, _Offsets, Ints]: ...
