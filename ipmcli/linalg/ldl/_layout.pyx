"""The panels of an `Analysis`, as the factors in double-double and in long floats read them."""

import numpy as np


cdef class Layout:
    def __init__(self, analysis):
        self.order, self.first, self.given = analysis.order, analysis.first, analysis.given
        self.start, self.rows, self.offset = analysis.start, analysis.rows, analysis.offset
        self.first_entry, self.entry = analysis.first_entry, analysis.entry
        self.first_update, self.update = analysis.first_update, analysis.update
        self.n, self.panels = self.order.shape[0], self.first.shape[0] - 1
        self.local = np.empty(self.n, np.intc)
