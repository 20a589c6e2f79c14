from readers.scanning._scanner cimport Scanner


cdef enum Token:
    END_OF_FILE, NAME, NUMBER, BAD_NUMBER, LABEL
    PLUS, MINUS, AT_MOST, AT_LEAST, EQUAL, OPEN, CLOSE, TIMES, POWER, OVER


cdef class Tokens(Scanner):
    # The current token is text[begin:finish], on the current line. The next is sought from `at`.
    cdef Token token
    cdef Py_ssize_t begin, finish, at
    cdef bint opens_line
    cdef double value

    cdef int step(self) except -1
    cdef Py_ssize_t end_of_name(self, Py_ssize_t at) except -1
    cdef Py_ssize_t end_of_number(self, Py_ssize_t at) noexcept
    cdef Py_ssize_t skip_blanks(self, Py_ssize_t at) noexcept
    cdef str spelling(self)
    cdef int unexpected(self, str wanted) except -1
