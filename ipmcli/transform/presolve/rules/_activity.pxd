from ipmcli.transform.presolve.rules._model cimport Model


cdef void measure_row(Model model, int i) noexcept nogil
cdef bint facts_at_hand(Model model, int i) noexcept nogil
cdef bint bound_is_implied(Model model, int j, bint upper) noexcept nogil
