"""The data lines of MPS sections as records, with names turned into numbers."""

from libc.string cimport memchr, memcmp

from readers._scanner cimport Record, Scanner

from readers.errors import quote

BOUND_TYPES = ("LO", "UP", "FX", "LI", "UI", "FR", "MI", "PL", "BV")
cdef dict BOUND_CODES = {name: code for code, name in enumerate(BOUND_TYPES)}
cdef int FIRST_WITHOUT_VALUE = BOUND_CODES["FR"]

# The six fixed fields, from column OPENS to before CLOSES, counted from 0. Numbers may overrun a little.
cdef int[6] OPENS = [1, 4, 14, 23, 39, 48]
cdef int[6] CLOSES = [3, 12, 22, 38, 47, 72]
cdef enum:
    CARD_WIDTH = 72  # sequence numbers may follow


cdef class MpsScanner(Scanner):
    """Each section method reads up to the next header.

    `fixed` cuts lines by column where they fit the columns. `is_header` is for files whose indentation
    does not tell headers from data: it is then asked about each line.
    """

    cdef readonly dict row_numbers, column_numbers
    cdef readonly list integer_columns, late_columns
    cdef bint fixed, unnamed
    cdef object is_header

    def __init__(self, bytes text not None, bint fixed, is_header=None):
        super().__init__(text)
        self.fixed, self.is_header = fixed, is_header
        self.row_numbers, self.column_numbers = {}, {}
        self.integer_columns, self.late_columns = [], []

    def next_line(self):
        """The next line, header or data, or None at the end."""
        while self.advance():
            if self.text[self.start] != c"*":
                return self.slice(self.start, self.end)
        return None

    def rows(self):
        """Records of (type letter)."""
        cdef unsigned char letter
        while self.data_line():
            if self.fields > 2 and self.text[self.first[2]] == c"$":
                self.fields = 2
            if self.fields != 2:
                self.misfit("type row")
            letter = self.text[self.first[0]] & ~0x20  # upper case
            if self.last[0] - self.first[0] != 1 or letter not in b"NLGE":
                self.fail(f"unknown row type {quote(self.word(0))}; the types are N, L, G and E")
            name = self.word(1)
            if name in self.row_numbers:
                self.fail(f"row {quote(name)} is declared twice")
            self.row_numbers[name] = len(self.row_numbers)
            self.add(0).index[0] = letter
        return self.take()

    def columns(self):
        """Records of (row, column, value)."""
        cdef const char* base = self.source
        cdef Py_ssize_t name_start = 0, name_length = -1, length
        cdef int column = -1
        cdef bint integer = False
        while self.data_line():
            self.drop_remark(1, self.row_numbers)
            if self.fields >= 3 and (marker := self.marker()):
                integer = marker == "INTORG"
                continue
            if self.unnamed and column >= 0 and self.fields in (2, 4):
                self.add_pairs(0, self.row_numbers, "row", column, True)
                continue
            if self.fields not in (3, 5):
                self.misfit("column row value [row value]")
            length = self.last[0] - self.first[0]
            if length != name_length or memcmp(base + name_start, base + self.first[0], length):
                name_start, name_length, name = self.first[0], length, self.word(0)
                column = len(self.column_numbers)
                if self.column_numbers.setdefault(name, column) != column:
                    self.fail(f"column {quote(name)} returns after other columns; keep its lines together")
                if integer:
                    self.integer_columns.append(column)
            self.add_pairs(1, self.row_numbers, "row", column, True)
        return self.take()

    def row_values(self):
        """For RHS and RANGES: the names of the sets, and records of (row, set, value)."""
        cdef dict sets = {}
        cdef int current = 0
        while self.data_line():
            self.drop_remark(1, self.row_numbers)
            if not 2 <= self.fields <= 5:
                self.misfit("[set] row value [row value]")
            if self.fields % 2:
                current = sets.setdefault(self.word(0), len(sets))
            elif self.word(0) not in self.row_numbers and self.word(1) in self.row_numbers:
                self.misfit("[set] row value [row value]")
            self.add_pairs(self.fields % 2, self.row_numbers, "row", current, False)
        return list(sets), self.take()

    def bounds(self):
        """The names of the sets, and records of (column, set, position in BOUND_TYPES, value)."""
        cdef dict sets = {}, columns = self.column_numbers
        cdef int current = 0, code, at
        cdef double value
        cdef Record* record
        while self.data_line():
            self.drop_remark(3, columns)
            code = self.bound_code()
            if not 2 + (code < FIRST_WITHOUT_VALUE) <= self.fields <= 4:
                self.misfit("type [set] column value")
            at = self.bound_column(code < FIRST_WITHOUT_VALUE)
            value = self.number(at + 1) if at + 1 < self.fields else 0
            if at == 2:
                current = sets.setdefault(self.word(1), len(sets))
            name = self.word(at)
            if name not in columns:
                columns[name] = len(columns)
                self.late_columns.append(name)
            record = self.add(value)
            record.index[0], record.index[1], record.index[2] = columns[name], current, code
        return list(sets), self.take()

    def quadratic(self):
        """Records of (second column, first column, value)."""
        while self.data_line():
            self.drop_remark(1, self.column_numbers)
            if self.fields not in (3, 5):
                self.misfit("column column value [column value]")
            self.add_pairs(1, self.column_numbers, "column", self.find(0, self.column_numbers, "column"), True)
        return self.take()

    def members(self):
        """Records of (column)."""
        cdef int column
        while self.data_line():
            self.drop_remark(1, self.column_numbers)
            if self.fields != 1:
                self.misfit("column")
            column = self.find(0, self.column_numbers, "column")
            self.add(0).index[0] = column
        return self.take()

    cdef bint data_line(self) except -1:
        """Moves to the section's next line and finds its fields. False at a header or the end."""
        cdef bint header
        while self.advance():
            if self.text[self.start] == c"*":
                continue
            if self.is_header is None:
                header = not self.blank[self.text[self.start]]
            else:
                header = self.is_header(self.slice(self.start, self.end))
            if header:
                self.retreat()
                return False
            if not (self.fixed and (self.cut(True) or self.cut(False))):
                self.split()
                self.unnamed = False
            # An indented lone star can only open a comment, unless a column has that name.
            if self.last[0] - self.first[0] > 1 or self.text[self.first[0]] != c"*" or self.star_is_name():
                return True
        return False

    cdef bint star_is_name(self) except -1:
        cdef double value
        if "*" in self.column_numbers or "*" in self.row_numbers:
            return True
        return self.fields in (3, 5) and self.parse(self.first[2], self.last[2], &value)

    cdef bint cut(self, bint by_character) except -1:
        """Finds the fields by column, counted in characters or in bytes. False if the line does not fit."""
        cdef Py_ssize_t at
        cdef int column = -1, field = 0, previous = -1
        cdef unsigned char byte
        if memchr(<const char*>self.source + self.start, c"\t", self.end - self.start):
            return False
        self.fields, self.unnamed = 0, True
        for at in range(self.start, self.end):
            byte = self.text[at]
            column += not (by_character and byte & 0xC0 == 0x80)
            if self.blank[byte]:
                continue
            if column >= CARD_WIDTH:
                return self.fields > 0 and self.blank[self.text[at - 1]]
            while column >= CLOSES[field]:
                field += 1
            if column < OPENS[field]:
                return False
            if field != previous:
                if byte == c"$" and field == 4 and at + 1 < self.end and self.blank[self.text[at + 1]]:
                    break
                self.first[self.fields], previous = at, field
                self.fields += 1
                self.unnamed &= field > 1
            self.last[self.fields - 1] = at + 1
        return self.fields > 0

    cdef int drop_remark(self, int earliest, dict names) except -1:
        """A field that opens with $ and is no known name starts a remark."""
        cdef int k
        for k in range(earliest, self.fields):
            if self.text[self.first[k]] == c"$" and self.word(k) not in names:
                self.fields = k
                break
        return 0

    cdef str marker(self):
        """INTORG or INTEND if the line is a marker."""
        cdef int k = self.fields - 2
        cdef unsigned char opening = self.text[self.first[k]]
        if (opening < 0x80 and opening not in b"'\"Mm") or self.word(k) in self.row_numbers:
            return None
        quotes = "'\"\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}"
        if self.word(k).strip(quotes).upper() != "MARKER":
            return None
        kind = self.word(k + 1).strip(quotes).upper()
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
                self.fail(f"semi-{'continuous' if kind == 'SC' else 'integer'} bounds ({kind}) are not supported")
            if kind not in BOUND_CODES:
                self.fail(f"unknown bound type {quote(self.word(0))}")
        return BOUND_CODES[kind]

    cdef int bound_column(self, bint needs_value) except -1:
        """The field that names the column: 1 if the set's name is left out, else 2."""
        cdef double value
        if self.fields != 3:
            return self.fields // 2
        second, third = self.word(1) in self.column_numbers, self.word(2) in self.column_numbers
        if not needs_value:
            return 1 if second and not third and self.parse(self.first[2], self.last[2], &value) else 2
        if third and not second:
            self.fail(f"the bound on column {quote(self.word(2))} has no value")
        return 1

    cdef int find(self, int k, dict numbers, str what) except -1:
        number = numbers.get(self.word(k))
        if number is None:
            self.fail(f"unknown {what} {quote(self.word(k))}")
        return number

    cdef int add_pairs(self, int start, dict numbers, str what, int owner, bint finite) except -1:
        """Adds a record for each `name value` from field `start` on."""
        cdef int k, number
        cdef Record* record
        for k in range(start, self.fields, 2):
            number = self.find(k, numbers, what)
            record = self.add(self.finite(k + 1) if finite else self.number(k + 1))
            record.index[0], record.index[1] = number, owner
        return 0

    cdef int misfit(self, str layout) except -1:
        return self.fail(f"expected '{layout}', found {quote(' '.join(self.slice(self.start, self.end).split()))}")
