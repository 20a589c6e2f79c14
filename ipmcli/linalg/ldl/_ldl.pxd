from libc.stdint cimport int64_t

from ipmcli.system._team cimport PolledWork, Team

cimport cython


cdef struct Panel:
    double* values
    const int* rows
    int first, width, count  # of the rows below
    int done


cdef struct Scratch:  # of one thread
    int* local  # each row's place in the panel at hand
    int* places
    double* mass
    double* work
    int repaired


@cython.final
cdef class Factor(PolledWork):
    cdef readonly int n, repaired, version
    cdef int panels, tallest, widest, given, claimed, lanes
    cdef Team team
    cdef Panel* panel
    cdef const int[::1] order, domains, first_entry, rows, consecutive, runs
    cdef const int64_t[::1] first_update
    cdef const int[:, ::1] entry, update
    cdef double[::1] storage, inverse, sign
    cdef double[:, ::1] numbers
    cdef int[:, ::1] indices
    cdef object records
    # Of the call at hand:
    cdef const double* values
    cdef const double* shift
    cdef double margin, lift

    cdef void work(self, int member, bint top) noexcept nogil
    cdef void complete(self, int t, Scratch* own, bint top) noexcept nogil
    cdef void gather(self, Panel* target, int t, Scratch* own, bint top) noexcept nogil
    cdef void subtract_panel(self, Panel* target, Panel* source, int begin, Scratch* own) noexcept nogil
    cdef inline double pivot(self, int j, double* diagonal, double mass, Scratch* own) noexcept nogil
    cdef void factor_block(self, double* block, int column, int width, int height, int stride, double* mass,
                           Scratch* own) noexcept nogil
