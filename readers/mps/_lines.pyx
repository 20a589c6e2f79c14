"""The data lines of MPS sections as records, with names turned into numbers."""

from libc.math cimport nextafter, signbit

from readers.scanning._scanner cimport Record, Scanner
from readers.scanning._names cimport Names

from readers.errors import quote

BOUND_TYPES = ("LO", "UP", "FX", "LI", "UI", "FR", "MI", "PL", "BV")
cdef dict BOUND_CODES = {name: code for code, name in enumerate(BOUND_TYPES)}
cdef int FIRST_WITHOUT_VALUE = BOUND_CODES["FR"]
cdef str QUOTES = "'\"\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}"

# The six fixed fields, from column OPENS to before CLOSES, counted from 0. Numbers may overrun a little.
cdef int[6] OPENS = [1, 4, 14, 23, 39, 48]
cdef int[6] CLOSES = [3, 12, 22, 38, 47, 72]
cdef int CARD_WIDTH = 80


cdef class MpsScanner(Scanner):
    """Each section method reads up to the next header.

    `fixed` cuts lines by column where they fit the columns. `is_header` is for files whose indentation
    does not tell headers from data: it is then asked about each line that opens with a word.
    """

    cdef readonly Names row_names, column_names
    cdef readonly list integer_columns, late_columns
    cdef bint fixed
    cdef bint unnamed  # a fixed line leaves its first name blank
    cdef object is_header

    def __init__(self, bytes text not None, bint fixed, is_header=None):
        super().__init__(text)
        self.fixed, self.is_header = fixed, is_header
        self.row_names, self.column_names = Names(), Names()
        self.integer_columns, self.late_columns = [], []

    def next_line(self):
        """The next line, header or data, or None at the end."""
        while self.advance():
            self.split()
            if self.text[self.first[0]] != c"*":
                return self.slice(self.start, self.end)
        return None

    def rows(self, bint may_list=False):
        """Records of (type letter). With `may_list`, a line may just name a row that is declared."""
        cdef Py_ssize_t earlier = len(self.row_names.spellings)
        cdef unsigned char letter
        while self.data_line():
            if self.fields > 2 and self.text[self.first[2]] == c"$":
                self.fields = 2
            if may_list and self.fields == 1 and self.knows(0, self.row_names):
                continue
            if self.fields != 2:
                self.misfit("type row")
            letter = self.text[self.first[0]] & ~0x20  # upper case
            if self.last[0] - self.first[0] != 1 or letter not in b"NLGE":
                self.fail(f"unknown row type {quote(self.word(0))}; the types are N, L, G and E")
            if self.enter(1, self.row_names) != earlier + self.used:
                self.fail(f"row {quote(self.word(1))} is declared twice")
            self.add(0).index[0] = letter
        return self.take()

    def columns(self):
        """Records of (row, column, value)."""
        cdef int column = -1, previous
        cdef bint integer = False
        while self.data_line():
            self.drop_remark(1, self.row_names)
            if self.fields >= 3 and (marker := self.marker()):
                integer = marker == "INTORG"
                continue
            if self.unnamed and column >= 0 and self.fields in (2, 4):
                self.add_pairs(0, self.row_names, "row", column, True)
                continue
            if self.fields not in (3, 5):
                self.misfit("column row value [row value]")
            previous, column = column, self.enter(0, self.column_names)
            if integer and column != previous:
                self.integer_columns.append(column)
            self.add_pairs(1, self.row_names, "row", column, True)
        return self.take()

    def row_values(self):
        """For RHS and RANGES: the names of the sets, and records of (row, set, value)."""
        cdef Names sets = Names()
        cdef int current = 0  # a line without a set's name continues the set
        while self.data_line():
            self.drop_remark(1, self.row_names)
            if not 2 <= self.fields <= 5:
                self.misfit("[set] row value [row value]")
            if self.fields % 2:
                current = self.enter(0, sets)
            elif not self.knows(0, self.row_names) and self.knows(1, self.row_names):
                self.misfit("[set] row value [row value]")
            self.add_pairs(self.fields % 2, self.row_names, "row", current, False)
        return sets.spellings, self.take()

    def bounds(self):
        """The names of the sets, and records of (column, set, position in BOUND_TYPES, value)."""
        cdef Names sets = Names()
        cdef int current = 0, code, at, column
        cdef double value
        cdef Record* record
        while self.data_line():
            self.drop_remark(2, self.column_names)
            code = self.bound_code()
            if not 2 + (code < FIRST_WITHOUT_VALUE) <= self.fields <= 4:
                self.misfit("type [set] column value")
            at = self.bound_column(code < FIRST_WITHOUT_VALUE)
            value = self.number(at + 1) if at + 1 < self.fields else 0
            if value == 0 and signbit(value) and self.word(at + 1).lstrip("-−0.")[:1].isdigit():
                value = nextafter(0, -1)  # it underflows, but its sign decides the lower bound
            if at == 2:
                current = self.enter(1, sets)
                # Only here is an unknown name sure to be a column's, rather than a set's on a short line.
                if not self.knows(at, self.column_names):
                    self.late_columns.append(self.word(at))
                    self.enter(at, self.column_names)
            column = self.find(at, self.column_names, "column")
            record = self.add(value)
            record.index[0], record.index[1], record.index[2] = column, current, code
        return sets.spellings, self.take()

    def quadratic(self):
        """Records of (second column, first column, value)."""
        cdef Names names = self.column_names
        while self.data_line():
            self.drop_remark(1, names)
            if self.fields not in (3, 5):
                self.misfit("column column value [column value]")
            self.add_pairs(1, names, "column", self.find(0, names, "column"), True)
        return self.take()

    def members(self):
        """Records of (column)."""
        cdef int column
        while self.data_line():
            self.drop_remark(1, self.column_names)
            if self.fields != 1:
                self.misfit("column")
            column = self.find(0, self.column_names, "column")
            self.add(0).index[0] = column
        return self.take()

    cdef bint data_line(self) except -1:
        """Moves to the section's next line and finds its fields. False at a header or the end."""
        while self.advance():
            if self.text[self.start] == c"*":
                continue
            self.split()
            if self.at_header():
                self.retreat()
                return False
            if self.text[self.first[0]] == c"*" and self.is_indented_comment():
                continue
            if self.fixed and not self.cut(True) and not self.cut(False):
                self.split()
                self.unnamed = False
            return True
        return False

    cdef bint at_header(self) except -1:
        cdef Py_ssize_t at
        if self.is_header is None:
            return self.first[0] == self.start
        for at in range(self.first[0], self.last[0]):
            if not c"a" <= self.text[at] | 0x20 <= c"z":
                return False
        return self.last[0] - self.first[0] > 2 and self.is_header(self.slice(self.start, self.end))

    cdef bint is_indented_comment(self) except -1:
        """A star that stands alone opens a comment, unless the line makes sense with it as a name."""
        if self.last[0] - self.first[0] > 1:
            return False
        if self.knows(0, self.row_names) or self.knows(0, self.column_names):
            return False
        return not (self.fields in (3, 5) and self.knows(1, self.row_names))

    cdef bint cut(self, bint by_character) except -1:
        """Finds the fields by column, counted in characters or in bytes. False if the line does not fit."""
        cdef Py_ssize_t at
        cdef int column = -1, field = 0, previous = -1
        cdef unsigned char byte
        cdef bint tab = False  # since the last character that is not blank
        self.fields, self.unnamed = 0, True
        for at in range(self.start, self.end):
            byte = self.text[at]
            column += not (by_character and byte & 0xC0 == 0x80)
            if byte == c"\t":
                column, tab = column | 7, True  # tab stops are eight columns apart
            if self.blank[byte]:
                continue
            if column >= CLOSES[5]:  # a card's sequence number, if it stands apart and ends in time
                if column >= CARD_WIDTH or (self.fields and at == self.last[self.fields - 1]):
                    return False
                continue
            while column >= CLOSES[field]:
                field += 1
            if column < OPENS[field] or (tab and field == previous):
                return False
            tab = False
            if field != previous:
                if self.fields and at == self.last[self.fields - 1]:
                    return False
                if byte == c"$" and field > 1 and at + 1 < self.end and self.blank[self.text[at + 1]]:
                    break
                self.first[self.fields], previous = at, field
                self.fields += 1
                self.unnamed &= field > 1
            self.last[self.fields - 1] = at + 1
        return self.fields > 0

    cdef int drop_remark(self, int earliest, Names names) except -1:
        """A field that opens with $ and is no known name starts a remark."""
        cdef int k
        for k in range(earliest, self.fields):
            if self.text[self.first[k]] == c"$" and not self.knows(k, names):
                self.fields = k
                break
        return 0

    cdef str marker(self):
        """INTORG or INTEND if the line is a marker."""
        cdef int k = self.fields - 2
        cdef unsigned char opening = self.text[self.first[k]]
        if (opening < 0x80 and opening not in b"'\"Mm") or self.knows(k, self.row_names):
            return None
        if self.word(k).strip(QUOTES).upper() != "MARKER":
            return None
        kind = self.word(k + 1).strip(QUOTES).upper()
        if kind.startswith("SOS"):
            self.fail("SOS constraints are not supported")
        if kind not in ("INTORG", "INTEND"):
            self.fail(f"unknown marker {quote(kind)}")
        return kind

    cdef int bound_code(self) except -1:
        kind = self.word(0)
        if kind not in BOUND_CODES:
            kind = kind.upper()
            if kind in ("SC", "SI"):
                self.fail(f"semi-continuous and semi-integer columns are not supported (bound type {kind})")
            if kind not in BOUND_CODES:
                self.fail(f"unknown bound type {quote(self.word(0))}")
        return BOUND_CODES[kind]

    cdef int bound_column(self, bint needs_value) except -1:
        """The field that names the column: 1 if the set's name is left out, else 2."""
        cdef double value
        if self.fields != 3:
            return self.fields // 2
        cdef bint second = self.knows(1, self.column_names), third = self.knows(2, self.column_names)
        if not needs_value:
            return 1 if second and not third and self.parse(self.first[2], self.last[2], &value) else 2
        if third and not second:
            self.fail(f"the bound on column {quote(self.word(2))} has no value")
        return 1

    cdef int enter(self, int k, Names names) except -1:
        return names.add(<const char*>self.source + self.first[k], self.last[k] - self.first[k])

    cdef bint knows(self, int k, Names names) except -1:
        return names.find(<const char*>self.source + self.first[k], self.last[k] - self.first[k]) >= 0

    cdef int find(self, int k, Names names, str what) except -1:
        cdef int number = names.find(<const char*>self.source + self.first[k], self.last[k] - self.first[k])
        if number < 0:
            self.fail(f"unknown {what} {quote(self.word(k))}")
        return number

    cdef int add_pairs(self, int start, Names names, str what, int owner, bint finite) except -1:
        """Adds a record for each `name value` from field `start` on."""
        cdef int k, number
        cdef Record* record
        for k in range(start, self.fields, 2):
            number = self.find(k, names, what)
            record = self.add(self.finite(k + 1) if finite else self.number(k + 1))
            record.index[0], record.index[1] = number, owner
        return 0

    cdef int misfit(self, str layout) except -1:
        return self.fail(f"expected '{layout}', found {self.shown()}")
