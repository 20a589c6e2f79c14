from ipmcli.transform.presolve._model cimport Model


cdef void measure_row(Model model, int i) noexcept
cdef bint facts_at_hand(Model model, int i) noexcept
cdef bint bound_is_implied(Model model, int j, bint upper) noexcept
