"""Lines, fields and numbers from UTF-8 text: the loops that all readers share."""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_GET_SIZE, PyByteArray_Resize
from cpython.exc cimport PyErr_CheckSignals
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.float cimport LDBL_EPSILON, LDBL_MANT_DIG
from libc.math cimport INFINITY, copysign, fabs, floor, fma, isinf, nextafter
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t
from libc.string cimport memchr, memset

import numpy as np

from readers.errors import InputError, number_fault, quote
from readers.exact.spelling import MAGNIFICATION, current, magnifier

RECORD = np.dtype([("index", np.int32, 4), ("value", np.float64), ("line", np.int64)])
EXACT_RECORD = np.dtype([("index", np.int32, 4), ("value", object), ("line", np.int64)])

cdef str UNDERFLOWS = "is too small for a double: in doubles it counts as 0, as does any other that small"
cdef double MAGNIFIED = MAGNIFICATION
cdef double[23] TENS  # the powers of ten that a double holds exactly
cdef long double[28] LONG_TENS  # likewise for a 64-bit significand
TENS[0] = LONG_TENS[0] = 1
for _power in range(1, 28):
    LONG_TENS[_power] = 10 * LONG_TENS[_power - 1]
    if _power < 23:
        TENS[_power] = 10 * TENS[_power - 1]


cdef inline bint scale(uint64_t digits, Py_ssize_t exponent, double* value) noexcept:
    """digits·10^exponent, correctly rounded, in the cases where one multiplication or division gives it."""
    cdef long double wide
    if digits <= <uint64_t>1 << 53 and -22 <= exponent <= 22:
        value[0] = digits * TENS[exponent] if exponent >= 0 else digits / TENS[-exponent]
        return True
    if LDBL_MANT_DIG == 64 and -27 <= exponent <= 27:
        wide = digits * LONG_TENS[exponent] if exponent >= 0 else digits / LONG_TENS[-exponent]
        value[0] = <double>wide
        # Rounding twice errs only beside a point halfway between two doubles.
        return <double>(wide * (1 + LDBL_EPSILON)) == <double>(wide * (1 - LDBL_EPSILON))
    return False


cdef inline bint tail_of(uint64_t digits, Py_ssize_t exponent, double value, double* tail) noexcept:
    """digits·10^exponent less its double, where that is quick. Only the last two operations round."""
    cdef double leading = <double>digits, product
    if digits == 0 or (exponent >= 0 and value < 2.0 ** 53):
        tail[0] = 0
        return True
    if not -22 <= exponent < 0:
        return False
    product = value * TENS[-exponent]
    tail[0] = (leading - product) + <int64_t>(digits - <uint64_t>leading)
    tail[0] = (tail[0] - fma(value, TENS[-exponent], -product)) / TENS[-exponent]
    return True


cdef inline double magnified(double value, double tail) noexcept:
    """Differs from the value, unless the tail is zero."""
    cdef double moved = value + MAGNIFIED * tail
    return moved if moved != value or tail == 0 else nextafter(value, copysign(INFINITY, tail))


cdef class Scanner:
    """Walks the lines that are neither empty nor comments. Errors carry the current line's number.

    In an exact reading its values are the tickets of `exact/spelling.py`, until they are handed over.
    """

    def __init__(self, bytes text not None, bytes comments=b"", bytes blanks=b""):
        cdef unsigned char byte
        self.source, self.text, self.size = text, text, len(text)
        self.records, self.spellings, self.magnifier = bytearray(), current.get(), magnifier.get()
        self.warnings = []
        for byte in b" \t\v\f" + blanks:
            self.blank[byte] = True
        for byte in comments:
            self.comment[byte] = True

    def next_line(self):
        """The next line, or None at the end."""
        return self.slice(self.start, self.end) if self.advance() else None

    def seek(self, Py_ssize_t position, Py_ssize_t line):
        """Returns to an earlier `position` and `line`."""
        if not 0 <= position <= self.size:
            raise IndexError(position)
        self.position, self.line = position, line

    def integers(self, int count, str layout):
        """The next line, which must hold just `count` whole numbers."""
        self.expect_line(count, layout)
        return [int(self.whole(k)) for k in range(count)]

    def table(self, Py_ssize_t count, int indices, bint valued, str layout):
        """Records from `count` lines, each of `indices` whole numbers and then, if `valued`, a value."""
        cdef Py_ssize_t done
        if not 0 <= indices <= 4:
            raise ValueError(indices)
        for done in range(count):
            self.expect_line(indices + valued, layout, done, count)
            self.add_entry(indices, valued)
        return self.take()

    def labelled(self, Py_ssize_t count, str layout):
        """From `count` lines of a word and a whole number: the distinct words, and records of both."""
        cdef Py_ssize_t done
        cdef dict labels = {}
        for done in range(count):
            self.expect_line(2, layout, done, count)
            label = labels.setdefault(self.word(0), len(labels))
            self.add(self.whole(1)).index[0] = label
        return list(labels), self.take(False)

    def entries(self, str layout):
        """Records from all remaining lines, each of four whole numbers, a value and perhaps a remark.

        Also returns the first line on which the remark is a further number, or 0.
        """
        cdef Py_ssize_t surplus = 0
        cdef double value
        self.used = 0
        while self.advance():
            self.split()
            if self.fields < 5:
                self.fail(f"expected '{layout}', found {self.shown()}")
            if self.fields > 5 and self.parse(self.first[5], self.last[5], &value):
                if self.first[5] == self.last[4] + 1 and self.text[self.last[4]] == c",":
                    self.fail(number_fault(self.slice(self.first[4], self.last[5])))
                surplus = surplus or self.line
            self.add_entry(4, True)
        return self.take(), surplus

    def numbers(self, wanted, str what):
        """The next `wanted` numbers, over any number of lines, and whether another follows directly.

        The rest of the last line is passed over.
        """
        if wanted > (self.size - self.position + 1) // 2:
            self.fail(f"the file is too short to hold {what} ({wanted:,} numbers)")
        result = np.empty(wanted)
        cdef double[::1] values = result
        cdef Py_ssize_t count = wanted, done = 0, at = self.end
        cdef double value
        while done < count:
            at = self.next_field(at, 0)
            if self.first[0] < self.last[0]:
                values[done] = self.finite(0)
                done += 1
            elif self.advance():
                at = self.start
            else:
                self.fail(f"the file ends after {done:,} of the {count:,} numbers of {what}")
        self.next_field(at, 0)
        if self.spellings is not None:
            result = self.spellings.values(result)
        return result, self.parse(self.first[0], self.last[0], &value)

    cdef bint advance(self) except -1:
        cdef const char* base = self.source
        cdef const char* found
        cdef Py_ssize_t at
        while self.position < self.size:
            at = self.start = self.position
            found = <const char*>memchr(base + at, c"\n", self.size - at)
            self.end = found - base if found else self.size
            self.position = min(self.end + 1, self.size)
            self.line += 1
            if self.line & 0xFFFF == 0:
                PyErr_CheckSignals()
            while at < self.end and self.blank[self.text[at]]:
                at += 1
            if at < self.end and not self.comment[self.text[at]]:
                return True
        self.start = self.end
        return False

    cdef int retreat(self) except -1:
        """Makes the current line the next one."""
        self.position, self.line = self.start, self.line - 1
        return 0

    cdef Py_ssize_t next_field(self, Py_ssize_t at, int k) except -1:
        """Makes field k the first word from `at` on, empty if the line has none. Returns its end."""
        cdef Py_ssize_t end = self.end
        while at < end and self.blank[self.text[at]]:
            at += 1
        self.first[k] = at
        while at < end and not self.blank[self.text[at]]:
            at += 1
        self.last[k] = at
        return at

    cdef int split(self) except -1:
        cdef Py_ssize_t at = self.start
        cdef int k = 0
        while k < MAX_FIELDS and at < self.end:
            at = self.next_field(at, k)
            if self.first[k] == at or self.comment[self.text[self.first[k]]]:
                break
            k += 1
        self.fields = k
        return 0

    cdef int expect_line(self, int fields, str layout, Py_ssize_t done=0, Py_ssize_t count=0) except -1:
        cdef bint found = self.advance()
        self.split()
        if found and self.fields == fields:
            return 0
        place = f" (entry {done + 1:,} of the {count:,} declared)" if count > 1 else ""
        instead = self.shown() if found else "the end of the file"
        return self.fail(f"expected '{layout}'{place}, found {instead}")

    cdef int add_entry(self, int indices, bint valued) except -1:
        cdef Record* record = self.add(self.finite(indices) if valued else 0)
        cdef double index
        cdef int k
        for k in range(indices):
            index = self.whole(k)
            if fabs(index) >= INT32_MAX:
                self.fail(f"index {quote(self.word(k))} is out of range")
            record.index[k] = <int32_t>index
        return 0

    cdef str slice(self, Py_ssize_t first, Py_ssize_t last):
        return PyUnicode_DecodeUTF8(<const char*>self.source + first, last - first, "replace")

    cdef str word(self, int k):
        return self.slice(self.first[k], self.last[k])

    cdef str shown(self):
        return quote(" ".join(self.slice(self.start, min(self.end, self.start + 1000)).split()))

    cdef bint parse(self, Py_ssize_t first, Py_ssize_t last, double* value) except -1:
        """Reads a C or Fortran decimal, or an infinity. False for anything else, NaN included."""
        cdef Py_ssize_t at = first, unsigned_start, count = 0, significant = 0, exponent = 0, power = 0
        cdef uint64_t digits = 0
        cdef double tail = 0
        cdef bint negative = False, fraction = False, downward = False
        cdef unsigned char byte
        if at < last and self.text[at] in b"+-":
            negative = self.text[at] == c"-"
            at += 1
        elif at + 3 < last and self.text[at] == 0xE2 and self.slice(at, at + 3) == "\N{MINUS SIGN}":
            negative = True
            at += 3
        unsigned_start = at
        while at < last:
            byte = self.text[at]
            if c"0" <= byte <= c"9":
                significant += significant > 0 or byte != c"0"
                digits = 10 * digits + (byte - c"0")  # may wrap, but is used only up to 19 digits
                count += 1
                exponent -= fraction
            elif byte == c"." and not fraction:
                fraction = True
            else:
                break
            at += 1
        if count == 0:
            value[0] = -INFINITY if negative else INFINITY
            return self.slice(unsigned_start, last).lower() in ("inf", "infinity")
        if at < last:
            if self.text[at] not in b"eEdD":
                return False
            at += 1
            if at < last and self.text[at] in b"+-":
                downward = self.text[at] == c"-"
                at += 1
            if at == last:
                return False
            while at < last:
                if not c"0" <= self.text[at] <= c"9":
                    return False
                power = min(10 * power + (self.text[at] - c"0"), 200_000_000)  # beyond any line's length
                at += 1
        exponent += -power if downward else power
        if self.spellings is not None:
            value[0] = self.spellings.read(self.source[unsigned_start:last], self.line)
        elif significant > 19 or not scale(digits, exponent, value):
            value[0] = float(self.source[unsigned_start:last].lower().replace(b"d", b"e"))
            if value[0] == 0 and significant and not self.underflowed:
                self.underflowed = True
                self.warnings.append(f"line {self.line}: {quote(self.slice(first, last))} {UNDERFLOWS}")
        if self.magnifier is not None:
            if significant > 19 or not tail_of(digits, exponent, value[0], &tail):
                tail = self.magnifier.tail(self.source[unsigned_start:last], value[0])
            value[0] = magnified(value[0], tail)
        if negative:
            value[0] = -value[0]
        return True

    cdef double number(self, int k) except? -1:
        cdef double value = 0
        if not self.parse(self.first[k], self.last[k], &value):
            self.fail(number_fault(self.word(k)))
        return value

    cdef double finite(self, int k) except? -1:
        cdef double value = self.number(k)
        if isinf(value):
            self.fail(f"{quote(self.word(k))} is infinite, where a finite number is needed")
        return value

    cdef double whole(self, int k) except? -1:
        cdef double value = 0
        spellings, self.spellings = self.spellings, None
        cdef bint parsed = self.parse(self.first[k], self.last[k], &value)
        self.spellings = spellings
        if not parsed or value != floor(value):
            self.fail(f"expected a whole number, found {quote(self.word(k))}")
        if fabs(value) > 2.0 ** 53:
            self.fail(f"{quote(self.word(k))} is too large for a size or an index")
        return value

    cdef double times(self, double a, double b) except? -1:
        return a * b if self.spellings is None else self.spellings.times(a, b)

    cdef double over(self, double a, double b) except? -1:
        return a / b if self.spellings is None else self.spellings.over(a, b)

    cdef Record* add(self, double value) except NULL:
        """Appends a record for the current line. The pointer holds until the next call."""
        cdef Py_ssize_t needed = (self.used + 1) * sizeof(Record)
        if needed > PyByteArray_GET_SIZE(self.records):
            PyByteArray_Resize(self.records, 2 * needed)
        cdef Record* record = <Record*>PyByteArray_AS_STRING(self.records) + self.used
        memset(record, 0, sizeof(Record))
        record.value, record.line = value, self.line
        self.used += 1
        return record

    cdef object take(self, bint tickets=True):
        """Hands over the records added so far, as an array of RECORD."""
        result = np.frombuffer(self.records, RECORD, self.used)
        self.records, self.used = bytearray(), 0
        if self.spellings is None or not tickets:
            return result
        exact = np.empty(len(result), EXACT_RECORD)
        exact["index"], exact["line"] = result["index"], result["line"]
        exact["value"] = self.spellings.values(result["value"])
        return exact

    cdef int fail(self, str cause) except -1:
        raise InputError(cause, line=self.line)
