from ipmcli.arithmetic._limbs cimport Word


cdef struct View:  # a matrix of long floats, with strides in words
    Word* data
    Py_ssize_t down, across


cdef inline Word* entry(View a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return a.data + i * a.down + j * a.across


cdef inline View corner(View a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return View(entry(a, i, j), a.down, a.across)


cdef inline View transposed(View a) noexcept nogil:
    return View(a.data, a.across, a.down)


cdef inline View layer(const Word[:, :, :, :] stack, Py_ssize_t k) noexcept nogil:
    return View(<Word*>&stack[k, 0, 0, 0], stack.strides[1] // 8, stack.strides[2] // 8)


cdef int multiply(int k, int m, int n, int inner, View c, View a, View b, bint negated) except -1
