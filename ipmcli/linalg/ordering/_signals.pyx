"""Takes SIGTERM back from METIS.

METIS traps SIGTERM for its own errors, with a handler that does a longjmp to the start of the call. A signal
from outside may go to any thread, such as one of BLAS's, where that jump is a segmentation fault. Blocking it
in the caller would make that certain, and METIS has no option for it. So a second thread waits for the
handler to change, and changes it back. Only the moment in between is still exposed.
"""

from ipmcli.system._team cimport give_way, shared_load, shared_swap


cdef extern from *:
    """
    #ifdef _WIN32  /* nothing sends SIGTERM there */
    typedef int Action;
    #define read_action(action) ((void)0)
    #define write_action(action) ((void)0)
    #define same_handler(a, b) 0
    #define nap() ((void)0)
    #else
    #include <signal.h>
    #include <time.h>
    typedef struct sigaction Action;
    #define read_action(action) sigaction(SIGTERM, NULL, action)
    #define write_action(action) sigaction(SIGTERM, action, NULL)
    #define same_handler(a, b) ((a)->sa_handler == (b)->sa_handler)
    static void nap(void) { struct timespec length = {0, 10000}; nanosleep(&length, NULL); }
    #endif
    """
    ctypedef struct Action:
        pass
    void read_action(Action* action) noexcept nogil
    void write_action(const Action* action) noexcept nogil
    bint same_handler(const Action* a, const Action* b) noexcept nogil
    void nap() noexcept nogil

cdef extern from "pythread.h":
    const unsigned long PYTHREAD_INVALID_THREAD_ID
    unsigned long PyThread_start_new_thread(void (*function)(void*) noexcept nogil, void* argument)


cdef struct Watch:
    Action before
    int begun, dismissed, ended


cdef void keep_watch(void* argument) noexcept nogil:
    cdef Watch* watch = <Watch*>argument
    cdef Action now
    shared_swap(&watch.begun, True)
    while not shared_load(&watch.dismissed):
        read_action(&now)
        if not same_handler(&now, &watch.before):
            write_action(&watch.before)
            break
        nap()
    shared_swap(&watch.ended, True)


def keeping_sigterm(call):
    """Returns call(), during which SIGTERM does what it did before. The call need not release the GIL."""
    cdef Watch watch
    watch.begun = watch.dismissed = watch.ended = False
    read_action(&watch.before)
    if PyThread_start_new_thread(keep_watch, &watch) == PYTHREAD_INVALID_THREAD_ID:
        return call()  # the system allows no more threads
    while not shared_load(&watch.begun):
        give_way()
    try:
        return call()
    finally:
        shared_swap(&watch.dismissed, True)
        while not shared_load(&watch.ended):
            give_way()
        write_action(&watch.before)  # METIS puts the handler back, but not its flags
