cimport cython

cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <windows.h>
    #define shared_load(p) InterlockedOr((volatile long*)(p), 0)
    #define shared_swap(p, v) InterlockedExchange((volatile long*)(p), v)
    #define shared_add(p, v) InterlockedExchangeAdd((volatile long*)(p), v)
    #define shared_replace(p, old, v) (InterlockedCompareExchange((volatile long*)(p), v, old) == (old))
    #define give_way() SwitchToThread()
    #else
    #include <sched.h>
    #define shared_load(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
    #define shared_swap(p, v) __atomic_exchange_n(p, v, __ATOMIC_ACQ_REL)
    #define shared_add(p, v) __atomic_fetch_add(p, v, __ATOMIC_ACQ_REL)
    #define shared_replace(p, old, v) __sync_bool_compare_and_swap(p, old, v)
    #define give_way() sched_yield()
    #endif
    """
    int shared_load(int* place) noexcept nogil
    int shared_swap(int* place, int value) noexcept nogil
    int shared_add(int* place, int value) noexcept nogil  # returns what was there
    bint shared_replace(int* place, int old, int value) noexcept nogil
    void give_way() noexcept nogil  # to any thread that waits for this core

ctypedef void (*Job)(void* context, int member) noexcept nogil

cdef enum:
    LINE = 16  # a stride that keeps the members' numbers on different cache lines


@cython.final
cdef class Team:
    cdef readonly int size
    cdef int[::1] states
    cdef void** beds
    cdef Job job
    cdef void* context
    cdef bint dismissed

    cdef void run(self, Job job, void* context) noexcept nogil
    cdef void post(self) noexcept nogil


cdef class PolledWork:
    cdef object poll, error
    cdef int stopped  # every member looks at it between pieces of the work

    cdef void ask(self) noexcept nogil
    cdef void stop(self, error) noexcept
    cdef int raise_error(self) except -1


cdef inline Py_ssize_t share(Py_ssize_t total, int member, int size) noexcept nogil:
    """Where a member's part of an evenly split range begins."""
    return total * member // size
