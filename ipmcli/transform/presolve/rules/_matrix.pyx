"""A sparse matrix held by rows and by columns, with a queue of the lines that changed.

An entry is inserted or deleted in constant time. A removed line keeps the entries and limits that it had
at that moment, which is all that the undo needs of it.
"""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_FromStringAndSize
from libc.string cimport memcpy, memset

cdef enum:
    SEARCH_EFFORT = 100  # entries read in searches, for each entry and line of the matrix
    SPARE_BLOCK = 4096  # entries set aside at a time for lines that grow


cdef class DynamicMatrix:
    def __cinit__(self):
        self.blocks = []

    cdef void* allocate(self, Py_ssize_t size) except NULL nogil:
        """Memory that lives as long as the `blocks`."""
        with gil:
            self.blocks.append(PyByteArray_FromStringAndSize(NULL, size + 1))
            return PyByteArray_AS_STRING(self.blocks[len(self.blocks) - 1])

    cdef void* zeros(self, Py_ssize_t size) except NULL nogil:
        return memset(self.allocate(size), 0, size)

    cdef int load(self, int m, int n, const int* starts, const int* indices,
                  const double* values) except -1 nogil:
        """Fill the matrix from compressed columns."""
        cdef int i, j, k, count = starts[n]
        cdef Line* row
        cdef Entry* by_column = <Entry*>self.allocate(count * sizeof(Entry))
        cdef Entry* by_row = <Entry*>self.allocate(count * sizeof(Entry))
        self.m, self.n, self.lines_left = m, n, m + n
        self.effort = SEARCH_EFFORT * (<long long>count + m + n)
        self.rows = <Line*>self.zeros((m + n) * sizeof(Line))
        self.columns = self.rows + m
        self.queue = <Line**>self.allocate((m + n) * sizeof(Line*))
        for k in range(count):
            self.rows[indices[k]].capacity += 1
        for i in range(m):
            self.rows[i].entries = by_row
            by_row += self.rows[i].capacity
        for j in range(n):
            self.columns[j].entries = by_column + starts[j]
            self.columns[j].size = self.columns[j].capacity = starts[j + 1] - starts[j]
            for k in range(starts[j], starts[j + 1]):
                row = &self.rows[indices[k]]
                by_column[k] = Entry(values[k], indices[k], row.size)
                row.entries[row.size] = Entry(values[k], j, k - starts[j])
                row.size += 1
        for k in range(m + n):
            self.rows[k].alive = True
            self.rows[k].changes = self.rows[k].size + 1
        return 0

    cdef Entry* find(self, int i, int j) noexcept nogil:
        """Row i's copy of the entry (i, j), or NULL. Searches the shorter of the two lines."""
        cdef Line* row = &self.rows[i]
        cdef Line* column = &self.columns[j]
        cdef int k
        self.effort -= 1 + min(row.size, column.size)
        if row.size <= column.size:
            for k in range(row.size):
                if row.entries[k].index == j:
                    return &row.entries[k]
        else:
            for k in range(column.size):
                if column.entries[k].index == i:
                    return &row.entries[column.entries[k].twin]
        return NULL

    cdef int add(self, int i, int j, double amount) except -1 nogil:
        """Add to the entry (i, j), which may create it or cancel it."""
        cdef Line* row = &self.rows[i]
        cdef Line* column = &self.columns[j]
        cdef Entry* entry = self.find(i, j)
        cdef int in_row, in_column
        if entry != NULL:
            in_row, in_column = entry - row.entries, entry.twin
            entry.value = column.entries[in_column].value = net(entry.value, amount)
            if column.entries[in_column].value == 0:
                _delete(row, in_row, self.columns)
                _delete(column, in_column, self.rows)
        elif amount != 0:
            self.make_room(row)
            self.make_room(column)
            row.entries[row.size] = Entry(amount, j, column.size)
            column.entries[column.size] = Entry(amount, i, row.size)
            row.size += 1
            column.size += 1
        touch(self, row)
        touch(self, column)
        return 0

    cdef int make_room(self, Line* line) except -1 nogil:
        if line.size < line.capacity:
            return 0
        line.capacity = 2 * line.size + 2
        if self.spare_size < line.capacity:
            self.spare_size = max(line.capacity, <int>SPARE_BLOCK)
            self.spare = <Entry*>self.allocate(self.spare_size * sizeof(Entry))
        line.entries = <Entry*>memcpy(self.spare, line.entries, line.size * sizeof(Entry))
        self.spare += line.capacity
        self.spare_size -= line.capacity
        return 0

    cdef void remove(self, Line* line, Line* crossing) noexcept nogil:
        """Take a line out of the lines that cross it: the columns for a row, the rows for a column."""
        cdef Line* own = self.rows if crossing == self.columns else self.columns
        cdef Entry entry
        line.alive = False
        self.lines_left -= 1
        for entry in line.entries[:line.size]:
            _delete(&crossing[entry.index], entry.twin, own)
            touch(self, &crossing[entry.index])

    cdef void touch_crossing(self, Line* line, Line* crossing) noexcept nogil:
        cdef Entry entry
        for entry in line.entries[:line.size]:
            touch(self, &crossing[entry.index])


cdef inline void _delete(Line* line, int place, Line* crossing) noexcept nogil:
    """Move the line's last entry into the given place."""
    line.size -= 1
    cdef Entry last = line.entries[line.size]
    if place < line.size:
        line.entries[place] = last
        crossing[last.index].entries[last.twin].twin = place
