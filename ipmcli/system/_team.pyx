"""Threads that run one compiled job together, without the GIL. A hand-over takes about a microsecond."""

import numpy as np

from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
)
from libc.stdlib cimport calloc, free

cdef enum:
    IDLE, BUSY, ASLEEP
    WAKEFUL = 5000  # looks for the next job before a member sleeps: a few milliseconds


cdef class Team:
    """Member 0 is the caller of `run`. Each other member is a thread that has called `serve`."""

    def __cinit__(self, int size):
        cdef int k
        self.states, self.beds = np.zeros(size * LINE, np.intc), <void**>calloc(size, sizeof(void*))
        if not self.beds:
            raise MemoryError
        self.size = size
        for k in range(1, size):
            self.beds[k] = PyThread_allocate_lock()
            if not self.beds[k]:
                raise MemoryError
            PyThread_acquire_lock(self.beds[k], WAIT_LOCK)

    def __dealloc__(self):
        cdef int k
        for k in range(self.size):
            if self.beds[k]:
                PyThread_free_lock(self.beds[k])
        free(self.beds)

    def serve(self, int member):
        cdef int* state = &self.states[member * LINE]
        cdef int looks
        with nogil:
            while True:
                looks = 0
                while shared_load(state) != BUSY:
                    looks += 1
                    if looks > WAKEFUL and shared_replace(state, IDLE, ASLEEP):
                        PyThread_acquire_lock(self.beds[member], WAIT_LOCK)
                    give_way()
                if self.dismissed:
                    break
                self.job(self.context, member)
                shared_swap(state, IDLE)

    def dismiss(self):
        """Ends every `serve`. From then on, the caller does each member's part in turn."""
        self.dismissed = True
        self.post()

    cdef void post(self) noexcept nogil:
        cdef int k
        for k in range(1, self.size):
            if shared_swap(&self.states[k * LINE], BUSY) == ASLEEP:
                PyThread_release_lock(self.beds[k])

    cdef void run(self, Job job, void* context) noexcept nogil:
        """Returns when job(context, member) has, for every member."""
        cdef int k
        if self.dismissed:
            for k in range(self.size):
                job(context, k)
            return
        if self.size > 1:
            self.job, self.context = job, context
            self.post()
        job(context, 0)
        for k in range(1, self.size):
            while shared_load(&self.states[k * LINE]) == BUSY:
                give_way()


cdef class PolledWork:
    """Work for a team that a `poll` may stop. Member 0 polls, and what that raises waits for the others."""

    cdef void ask(self) noexcept nogil:
        with gil:
            try:
                if self.poll is not None:
                    self.poll()
            except BaseException as error:
                self.stop(error)

    cdef void stop(self, error) noexcept:
        self.error = error
        shared_swap(&self.stopped, True)

    cdef int raise_error(self) except -1:
        """Once the team has returned."""
        error, self.error = self.error, None
        if error is not None:
            raise error
        return 0
