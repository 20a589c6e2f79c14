"""The tokens of an LP file. Line ends count as blanks, and a backslash opens a comment."""

import re

from libc.math cimport INFINITY

from readers.scanning._scanner cimport Scanner

from readers.errors import number_fault, quote

# In UTF-8 each starts with 0xE2. Compare such a byte with ==: `in b"..."` takes it as signed, and misses it.
SIGNS = {"\N{MINUS SIGN}".encode(): MINUS, "≤".encode(): AT_MOST, "≥".encode(): AT_LEAST}
INFINITIES = "inf", "infinity"


cdef inline bint is_digit(unsigned char byte) noexcept:
    return c"0" <= byte <= c"9"


cdef class Tokens(Scanner):
    def __init__(self, bytes text not None):
        Scanner.__init__(self, text, b"\\")

    def start_at_next_line(self):
        self.at = self.end = 0
        self.step()

    cdef int step(self) except -1:
        cdef Py_ssize_t at = self.skip_blanks(self.at)
        self.opens_line = at >= self.end or self.text[at] == c"\\"
        if self.opens_line:
            if not self.advance():
                self.token, self.begin, self.finish, self.at = END_OF_FILE, self.end, self.end, self.end
                return 0
            at = self.skip_blanks(self.start)
        cdef unsigned char byte = self.text[at], following = self.text[at + 1] if at + 1 < self.end else 0
        self.begin, self.at = at, at + 1
        if byte == c"+" or byte == c"-":
            self.token = PLUS if byte == c"+" else MINUS
            if following == c">":
                self.fail("indicator constraints are not supported")
        elif byte in b"<>=":
            self.at += following == c"=" or (byte == c"=" and following in b"<>")
            byte = following if byte == c"=" else byte
            self.token = AT_MOST if byte == c"<" else AT_LEAST if byte == c">" else EQUAL
        elif byte in b"[]*^/":
            self.token = (OPEN if byte == c"[" else CLOSE if byte == c"]" else TIMES if byte == c"*"
                          else POWER if byte == c"^" else OVER)
        elif byte == 0xE2 and (sign := SIGNS.get(self.source[at:at + 3])) is not None:
            self.token, self.at = sign, at + 3
        else:
            if is_digit(byte):  # the usual number, with a blank and no colon after it, is scanned only here
                self.finish = self.at = self.end_of_number(at)
                if (self.at + 1 < self.end and self.text[self.at] == c" " and self.text[self.at + 1] > c":"
                        and self.parse(at, self.at, &self.value)):
                    self.token = NUMBER
                    return 0
            self.finish = self.end_of_name(at)
            at = self.skip_blanks(self.finish)
            if self.finish == self.begin:
                self.fail(f"unexpected {quote(self.slice(at, min(at + 20, self.end))[0])}")
            if at < self.end and self.text[at] == c":":
                self.token, self.at = LABEL, at + 1
                self.at += self.at < self.end and self.text[self.at] == c":"  # some give a range two
                return 0
            self.token, self.at = NAME, self.finish
            if is_digit(byte) or (byte == c"." and is_digit(following)):
                self.token, self.at = NUMBER, self.end_of_number(self.begin)
                if not self.parse(self.begin, self.at, &self.value) or (
                        self.at < self.finish and self.text[self.at] in b",."):
                    self.token, self.at = BAD_NUMBER, self.finish
            elif byte in b"iI" and self.at - self.begin in (3, 8) and self.spelling().lower() in INFINITIES:
                self.token, self.value = NUMBER, INFINITY
        self.finish = self.at
        return 0

    cdef Py_ssize_t end_of_name(self, Py_ssize_t at) except -1:
        """Square brackets within a name, as in flow[a-b], may hold anything but blanks."""
        cdef int depth = 0
        cdef unsigned char byte
        cdef bint numeric = is_digit(self.text[at]) or self.text[at] == c"."
        while at < self.end:
            byte = self.text[at]
            if self.blank[byte] or byte == c"\\" or (not depth and byte in b"+-<>=:*^]"):
                break
            if byte == 0xE2 and not depth and self.source[at:at + 3] in SIGNS:
                break
            if byte == c"[" and numeric:
                break
            depth += (byte == c"[") - (byte == c"]")
            at += 1
        return at

    cdef Py_ssize_t end_of_number(self, Py_ssize_t at) noexcept:
        """An e belongs to the number only if digits follow it."""
        while at < self.end and (is_digit(self.text[at]) or self.text[at] == c"."):
            at += 1
        cdef Py_ssize_t ahead = at + 1
        if ahead < self.end and self.text[at] in b"eE":
            ahead += self.text[ahead] in b"+-"
            while ahead < self.end and is_digit(self.text[ahead]):
                ahead += 1
                at = ahead
        return at

    cdef Py_ssize_t skip_blanks(self, Py_ssize_t at) noexcept:
        while at < self.end and self.blank[self.text[at]]:
            at += 1
        return at

    cdef str spelling(self):
        return self.slice(self.begin, self.finish)

    cdef int unexpected(self, str wanted) except -1:
        if self.token == BAD_NUMBER:
            return self.fail(number_fault(re.sub(r"(?<=\d)[^\d,.]+$", "", self.spelling())))
        if self.token == END_OF_FILE:
            return self.fail(f"expected {wanted}, found the end of the file; it may be cut off")
        return self.fail(f"expected {wanted}, found {quote(self.slice(self.begin, self.at))}")
