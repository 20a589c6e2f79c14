"""Products of sparse matrices with tall factors, whose rows are contiguous and a multiple of four long."""

import numpy as np

from ipmcli.linalg._vector cimport prefetch  # no-cython-lint: it brings the macros for vectors

cdef extern from *:
    """
    #define EACH_FOUR(k, length) for (Py_ssize_t k = 0; k < (length); k += 4)
    #define STORE(p, v) memcpy(p, &(v), sizeof(Four))

    CLONED static void add_rows(int n, const int* start, const int* index, const double* value,
                                Py_ssize_t r, const double* U, int keep, double* out) {
        for (int i = 0; i < n; i++) {
            double* row = out + i * r;
            Py_ssize_t k = 0;
            for (; k + 12 <= r; k += 12) {
                Four a = {0}, b = {0}, c = {0}, u;
                if (keep) { LOAD(a, row + k); LOAD(b, row + k + 4); LOAD(c, row + k + 8); }
                for (int e = start[i]; e < start[i + 1]; e++) {
                    const double* other = U + index[e] * r + k;
                    LOAD(u, other); ADD_MULTIPLE(a, u, value[e]);
                    LOAD(u, other + 4); ADD_MULTIPLE(b, u, value[e]);
                    LOAD(u, other + 8); ADD_MULTIPLE(c, u, value[e]);
                }
                STORE(row + k, a); STORE(row + k + 4, b); STORE(row + k + 8, c);
            }
            for (; k < r; k += 4) {
                Four a = {0}, u;
                if (keep) LOAD(a, row + k);
                for (int e = start[i]; e < start[i + 1]; e++) {
                    LOAD(u, U + index[e] * r + k); ADD_MULTIPLE(a, u, value[e]);
                }
                STORE(row + k, a);
            }
        }
    }

    CLONED static void pair_rows(Py_ssize_t count, const int* i, const int* j, Py_ssize_t r, const double* U,
                                 const double* V, double* out) {
        for (Py_ssize_t e = 0; e < count; e++) {
            Four a = {0}, b = {0}, u, v;
            EACH_FOUR(k, r) {
                LOAD(u, U + i[e] * r + k); LOAD(v, V + j[e] * r + k); ADD_PRODUCT(a, u, v);
                LOAD(u, U + j[e] * r + k); LOAD(v, V + i[e] * r + k); ADD_PRODUCT(b, u, v);
            }
            ADD_MULTIPLE(a, b, 1.0);
            out[e] = TOTAL(a);
        }
    }

    CLONED static void project_runs(int count, const int* start, Py_ssize_t r, const double* V, double* U,
                                    double* removed) {
        for (int g = 0; g < count; g++) {
            Py_ssize_t first = start[g] * r, length = start[g + 1] * r - first;
            Four sum = {0}, u, v;
            EACH_FOUR(k, length) { LOAD(u, U + first + k); LOAD(v, V + first + k); ADD_PRODUCT(sum, u, v); }
            double share = removed[g] = TOTAL(sum) / (start[g + 1] - start[g]);
            EACH_FOUR(k, length) {
                LOAD(u, U + first + k); LOAD(v, V + first + k); ADD_MULTIPLE(u, v, -share);
                STORE(U + first + k, u);
            }
        }
    }

    CLONED static double lower_rows(Py_ssize_t n, Py_ssize_t r, const double* weight, double length,
                                    const double* image, double* residual) {
        Four total = {0}, u, v;
        for (Py_ssize_t i = 0; i < n; i++, image += r, residual += r) {
            Four sum = {0};
            EACH_FOUR(k, r) {
                LOAD(u, residual + k); LOAD(v, image + k); ADD_MULTIPLE(u, v, length);
                STORE(residual + k, u); ADD_PRODUCT(sum, u, u);
            }
            ADD_MULTIPLE(total, sum, weight[i]);
        }
        return TOTAL(total);
    }

    CLONED static void turn_rows(Py_ssize_t n, Py_ssize_t r, const double* weight, double length, double kept,
                                 const double* residual, double* direction, double* step) {
        for (Py_ssize_t i = 0; i < n; i++, residual += r, direction += r, step += r) {
            double down = -weight[i];
            EACH_FOUR(k, r) {
                Four next = {0}, u, v;
                LOAD(v, direction + k); LOAD(u, step + k); ADD_MULTIPLE(u, v, length); STORE(step + k, u);
                LOAD(u, residual + k); ADD_MULTIPLE(next, v, kept); ADD_MULTIPLE(next, u, down);
                STORE(direction + k, next);
            }
        }
    }
    """
    void add_rows(int n, const int* start, const int* index, const double* value, Py_ssize_t r,
                  const double* U, int keep, double* out)
    void pair_rows(Py_ssize_t count, const int* i, const int* j, Py_ssize_t r, const double* U,
                   const double* V, double* out)
    void project_runs(int count, const int* start, Py_ssize_t r, const double* V, double* U, double* removed)
    double lower_rows(Py_ssize_t n, Py_ssize_t r, const double* weight, double length, const double* image,
                      double* residual)
    void turn_rows(Py_ssize_t n, Py_ssize_t r, const double* weight, double length, double kept,
                   const double* residual, double* direction, double* step)


def multiply(const int[::1] start, const int[::1] index, const double[::1] value, const double[:, ::1] U,
             double[:, ::1] out, bint keep):
    """out = MU, or with `keep` out += MU, for a matrix M in compressed rows."""
    if U.shape[1] % 4:
        raise ValueError("the rows are no multiple of four long")
    add_rows(U.shape[0], &start[0], &index[0], &value[0], U.shape[1], &U[0, 0], keep, &out[0, 0])


def sample(const int[::1] i, const int[::1] j, const double[:, ::1] U, const double[:, ::1] V):
    """The entries (i, j) of UVᵀ + VUᵀ."""
    result = np.empty(i.shape[0])
    cdef double[::1] out = result
    pair_rows(i.shape[0], &i[0], &j[0], U.shape[1], &U[0, 0], &V[0, 0], &out[0])
    return result


def project(const int[::1] start, const double[:, ::1] V, double[:, ::1] U):
    """Makes each run of U's rows orthogonal to V's, and returns the multiples of those that it removed.

    The squares in a run of V add up to the number of its rows.
    """
    result = np.empty(start.shape[0] - 1)
    cdef double[::1] removed = result
    project_runs(removed.shape[0], &start[0], U.shape[1], &V[0, 0], &U[0, 0], &removed[0])
    return result


def update_residual(const double[::1] weight, double length, const double[:, ::1] image,
                    double[:, ::1] residual):
    """residual += length·image. Returns the sum of its squares, each row's with its weight."""
    return lower_rows(image.shape[0], image.shape[1], &weight[0], length, &image[0, 0], &residual[0, 0])


def update_direction(const double[::1] weight, double length, double kept, const double[:, ::1] residual,
                     double[:, ::1] direction, double[:, ::1] step):
    """step += length·direction, and then direction = kept·direction - weight·residual."""
    turn_rows(step.shape[0], step.shape[1], &weight[0], length, kept, &residual[0, 0], &direction[0, 0],
              &step[0, 0])


def reach(const int[::1] start, const int[::1] index):
    """The most edges between a node of a graph and the first node of its connected part."""
    cdef int order = start.shape[0] - 1, root, node, e, head = 0, tail = 0
    cdef int[::1] queue = np.empty(order, np.intc), depth = np.full(order, -1, np.intc)
    for root in range(order):
        if depth[root] < 0:
            depth[root], queue[tail], tail = 0, root, tail + 1
        while head < tail:
            node, head = queue[head], head + 1
            for e in range(start[node], start[node + 1]):
                if depth[index[e]] < 0:
                    depth[index[e]], queue[tail], tail = depth[node] + 1, index[e], tail + 1
    return int(np.max(depth))
