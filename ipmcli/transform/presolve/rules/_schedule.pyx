"""The order of the rules: cheap ones whenever a line changes, the others in a few sweeps over all lines."""

from ipmcli.transform.presolve.rules._columns cimport reduce_column
from ipmcli.transform.presolve.rules._dominance cimport fix_dominated_columns
from ipmcli.transform.presolve.rules._implied_rows cimport drop_implied_rows
from ipmcli.transform.presolve.rules._matrix cimport Line, dequeue, enqueue
from ipmcli.transform.presolve.rules._parallel cimport merge_parallel_lines
from ipmcli.transform.presolve.rules._rows cimport drop_packed_bounds, reduce_row
from ipmcli.transform.presolve.rules._substitution cimport substitute_doubleton, substitute_if_free

cdef enum:
    MOST_ROUNDS = 8
    LINES_PER_REMOVAL = 100  # another round follows one that removed at least one line in this many


cdef int apply_rules(Model model, bint compares_rows) except -1 nogil:
    cdef double* scattered = <double*>model.zeros(model.n * sizeof(double))
    cdef int j, before
    for j in range(model.n):
        if model.columns[j].lower == model.columns[j].upper:
            model.fix_column(j, model.columns[j].lower)
    _settle(model)
    for _ in range(MOST_ROUNDS):
        before = model.lines_left
        merge_parallel_lines(model)
        if compares_rows:
            drop_implied_rows(model, scattered)
        fix_dominated_columns(model)
        _settle(model)
        for j in range(model.n):
            if model.columns[j].alive:
                substitute_if_free(model, j)
        _settle(model)
        if before - model.lines_left <= before // LINES_PER_REMOVAL:
            break
    return drop_packed_bounds(model)


cdef int _settle(Model model) except -1 nogil:
    """Apply the rules that read one line to every line that changed, and to those which that changes."""
    cdef Line* line
    cdef int k
    for k in range(model.m + model.n):
        if model.rows[k].alive and model.rows[k].changes:
            enqueue(model, &model.rows[k])
    while model.queue_length:
        line = dequeue(model)
        if not line.alive or line.conic:
            continue
        if line >= model.columns:
            reduce_column(model, line - model.columns)
            continue
        reduce_row(model, line - model.rows)
        if line.alive and line.size == 2 and line.lower == line.upper:
            substitute_doubleton(model, line - model.rows)
    return 0
