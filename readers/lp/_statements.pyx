"""Parses the statements of an LP file into records of (row, column, second column, kind) and a value.

The objective is row 0. A keyword counts only where a statement can end, so variables may be named like one.
"""

import re

from libc.math cimport INFINITY, isfinite

from readers.scanning._names cimport Names
from readers.scanning._scanner cimport Record
from readers.lp._tokens cimport (
    AT_LEAST,
    AT_MOST,
    BAD_NUMBER,
    CLOSE,
    END_OF_FILE,
    EQUAL,
    LABEL,
    MINUS,
    NAME,
    NUMBER,
    OPEN,
    OVER,
    PLUS,
    POWER,
    TIMES,
    Token,
    Tokens,
)

from readers.errors import quote


cpdef enum Kind:
    TERM, PRODUCT, CONSTANT, ROW_LOWER, ROW_UPPER, LOWER, UPPER, INTEGER, BINARY


SECTIONS = re.compile(
    rb"""(?: (?P<sense> m(?:in|ax)(?:imi[sz]e|imum)? ) (?:\s*:)?
           | (?P<constraints> (?:subject\s+to|such\s+that|s\.t\.) (?:\s*:)? | st\.? (?!\s*:) )
           | (?: (?P<lazy> lazy\s+constraints ) | (?P<cuts> user\s+cuts ) )
             (?:\s*: | \s+[123](?=\s*(?:\\|$)))?
           | (?: (?P<unsupported> semi(?:-continuous|s)? | sos[12]? | gen(?:eral)?\s+constraints | pwlobj )
               | (?P<bounds> bounds? ) | (?P<integer> gen(?:erals?)? | int(?:egers?)? )
               | (?P<binary> bin(?:ary|aries)? ) | (?P<end> end ) ) (?!\s*(?:[-+*^:]|free\s*$)) )
        (?: (?<=:) | (?![^\s\\]) (?!\s*[<>=]) )""",
    re.IGNORECASE | re.VERBOSE,
)
_LIMIT = rb"(?:[-+]|\xe2\x88\x92)?\s*(?:[0-9.]+(?:e[-+]?[0-9]+)?|inf(?:inity)?)\s*"
LIMIT_FIRST = re.compile(_LIMIT + rb"(?:[<>=]++|\xe2\x89.)\s*+(?!" + _LIMIT + rb"(?:\\|$))", re.IGNORECASE)
NEW_NAME = re.compile(r"(?![dD][-+]\d)_*[^\W\d_]")


cdef class Statements(Tokens):
    cdef readonly Names columns
    cdef readonly list labels  # each constraint's label or None
    cdef readonly list right_sides  # the first record, and the one after the last, of each that has terms
    cdef readonly dict exponents  # for a number such as 3e1: the name that it might end in, its line, itself
    cdef int row
    cdef bint started, nested, on_right
    cdef readonly bint numeric_names  # whether some name starts with a digit, as HiGHS lets it
    cdef Py_ssize_t limit_line

    def __init__(self, bytes text not None):
        Tokens.__init__(self, text)
        self.columns, self.labels = Names(), []
        self.right_sides, self.exponents = [], {}

    def section(self):
        """Takes a section's keyword, and returns its kind, spelling and line. None at the end of the file."""
        if self.token == END_OF_FILE:
            return None
        if not (found := self.keyword()):
            self.unexpected("a section such as Subject To, Bounds or End")
        line, self.at, self.started = self.line, found.end(), True
        if found.lastgroup != "end":
            self.step()
        return found.lastgroup, found[found.lastgroup].decode(), line

    def at_section(self):
        return self.token == END_OF_FILE or self.keyword() is not None

    def objective(self):
        if self.token == LABEL and not self.keyword():
            self.step()
        if not self.at_section():
            self.expression()
        if not self.at_section():
            self.unexpected("+, - or Subject To")

    def constraints(self):
        cdef Token first, relation
        cdef double limit
        while not self.at_section():
            self.row += 1
            self.labels.append(self.spelling() if self.token == LABEL else None)
            if self.token == LABEL:
                self.step()
            if self.limit_comes_first():
                self.watch_exponent()
                limit, first = self.signed_number(), self.relation()
                self.limit(ROW_LOWER, -1, mirrored(first), limit)
                self.expression()
                if not is_relation(self.token):
                    continue
                if first == EQUAL or self.token != first:
                    self.fail("the two relations of a range must both be <=, or both be >=")
                relation = self.relation()
                self.watch_exponent()
                self.limit(ROW_LOWER, -1, relation, self.signed_number())
                if not self.row_ends():
                    self.unexpected("the end of the line: the limits of a range must be numbers")
                continue
            if not is_relation(self.token):
                self.expression()
            self.right_side(self.relation())

    def bounds(self):
        cdef Token relation = END_OF_FILE
        cdef double limit
        cdef int column
        while not self.at_section():
            if self.token == NAME or (self.numeric_names and self.name_comes_first()):
                column = self.variable()
                if self.token == NAME and self.spelling().lower() == "free":
                    self.limit(LOWER, column, AT_LEAST, -INFINITY)
                    self.limit(LOWER, column, AT_MOST, INFINITY)
                    self.step()
                    continue
            else:
                limit, relation = self.signed_number(), self.relation()
                column = self.variable()
                self.limit(LOWER, column, mirrored(relation), limit)
                if not is_relation(self.token):
                    continue
                if relation == EQUAL or self.token != relation:
                    self.fail("the two relations of a bound must both be <=, or both be >=")
            relation = self.relation()
            self.limit(LOWER, column, relation, self.signed_number())

    def variables(self, Kind kind):
        while not self.at_section():
            self.note(kind, self.variable(), -1, 0)

    def result(self):
        """The records, and the line of any text after the last keyword."""
        rest = self.source[self.at:self.end].partition(b"\\")[0].strip()
        return self.take(), self.line if rest or self.advance() else 0

    cdef object keyword(self):
        if self.token != NAME and self.token != LABEL or self.text[self.begin] not in b"bBeEgGiIlLmMpPsSuU":
            return None
        found = SECTIONS.match(self.source, self.begin, self.end)
        if not found or (found.lastgroup == "sense" and self.started):
            return None
        if found[0].lower() == b"int" and (not self.used or self.columns.get(self.spelling()) is not None):
            return None  # only GLPK has this keyword, so other files may have such a variable
        return found

    cdef bint row_ends(self) except -1:
        if self.opens_line or self.token == LABEL:
            return True
        return self.at_section() and self.columns.get(self.spelling()) is None

    cdef int right_side(self, Token relation) except -1:
        """Its terms move to the left. It ends with its line, as the next row may open with a sign."""
        cdef Py_ssize_t first = self.used
        cdef double sign = self.signs(), value = self.value
        self.limit_line, self.on_right = self.line, True
        if self.token == NUMBER:
            self.watch_exponent()
            self.step()
            if self.row_ends() or self.token == PLUS or self.token == MINUS:
                self.limit(ROW_LOWER, -1, relation, sign * value)
                first = self.used
            elif not isfinite(value):
                self.fail("an infinite limit must stand alone on its side")
            else:
                self.limit(ROW_LOWER, -1, relation, 0)
                self.after_number(-sign * value)
        else:
            self.limit(ROW_LOWER, -1, relation, 0)
            self.term(-sign)
        while not self.opens_line and (self.token == PLUS or self.token == MINUS):
            self.term(-self.signs())
        self.on_right = False
        if not self.row_ends():
            self.unexpected("+, - or the end of the line")
        if self.used > first:
            self.right_sides.append((first, self.used))
            if self.token == PLUS or self.token == MINUS:
                self.warnings.append(f"line {self.line}: this opens a new row after the right side above")
        return 0

    cdef int watch_exponent(self) except -1:
        """Notes a number whose exponent could open a name, as in 3e1, 3e1x and 3e+2x, but not 3e1 x."""
        cdef Py_ssize_t at = self.begin, after = self.skip_blanks(self.at)
        if self.token != NUMBER or not c"." <= self.text[at] <= c"9":
            return 0
        cdef bint name_follows = after < self.end and c"a" <= self.text[after] | 0x20 <= c"z"
        if name_follows and after > self.at:
            return 0
        while at < self.at and self.text[at] not in b"eE":
            at += 1
        if at < self.at and (name_follows or self.text[at + 1] not in b"+-"):
            name = self.slice(at, self.end_of_name(at))
            if name not in self.exponents:
                self.exponents[name] = self.line, self.spelling()
        return 0

    cdef bint limit_comes_first(self) except -1:
        """Whether this is `number relation expression`, rather than a row without variables."""
        if self.token not in (NUMBER, PLUS, MINUS):
            return False
        cdef Py_ssize_t at = self.skip_blanks(self.at)
        if self.token != NUMBER:
            at = self.skip_blanks(self.end_of_number(at))
        return at < self.end and (self.text[at] in b"<>=iI" or self.text[at] == 0xE2) and bool(
            LIMIT_FIRST.match(self.source, self.begin, self.end))

    cdef bint name_comes_first(self) except -1:
        """In a bound whose first word could be a name or a number."""
        words = self.slice(self.begin, self.end).partition("\\")[0].split()
        if len(words) > 3 or self.columns.get(words[0]) is None:
            return False
        if len(words) < 3 or words[1] != "<=" or self.columns.get(words[2]) is None:
            return True
        self.warnings.append(f"line {self.line}: of two names, the first is taken as a number")
        return False

    cdef int expression(self) except -1:
        cdef double sign = self.signs()
        while True:
            self.term(sign)
            if self.token != PLUS and self.token != MINUS:
                return 0
            sign = self.signs()

    cdef int term(self, double sign) except -1:
        cdef double factor = sign * self.value
        if self.token != NUMBER:
            return self.product(sign)
        if not isfinite(factor):
            self.fail(f"{quote(self.spelling())} is infinite, where a finite number is needed")
        self.watch_exponent()
        self.step()
        return self.after_number(factor)

    cdef int after_number(self, double factor) except -1:
        if self.on_right and not self.nested:
            if self.row_ends():
                return self.note(CONSTANT, -1, -1, factor)
            if self.token in (NAME, NUMBER, BAD_NUMBER) and self.continues_number():
                self.unexpected("+, -, a variable or the end of the line")
        if self.token == TIMES:
            self.step()
        elif self.token in (NUMBER, BAD_NUMBER):
            self.numeric_names = True
        elif self.token != OPEN and (self.token != NAME or (self.opens_line and self.keyword())):
            return self.note(CONSTANT, -1, -1, factor)
        return self.product(factor)

    cdef bint continues_number(self) except -1:
        """Whether a right side is a slip such as 1 000, 1_000, 5%, 4; or 1.5D+01, rather than a term."""
        if self.token == NAME and self.columns.get(self.spelling()) is not None:
            return False
        return not NEW_NAME.match(self.slice(self.begin, min(self.begin + 4, self.end)))

    cdef int product(self, double factor) except -1:
        """The variable, the product of two or the brackets that `factor` multiplies."""
        cdef int column
        if self.on_right and (self.token not in (NAME, OPEN) or (self.opens_line and self.keyword())):
            self.unexpected("a number or a variable")
        if self.token == OPEN:
            return self.brackets(factor)
        column = self.variable()
        if self.token == POWER:
            self.step()
            if self.token != NUMBER or self.value != 2:
                self.unexpected("the power 2")
            self.step()
            return self.note(PRODUCT, column, column, factor)
        if self.token == TIMES:
            self.step()
            return self.note(PRODUCT, column, self.variable(), factor)
        return self.note(TERM, column, -1, factor)

    cdef int brackets(self, double factor) except -1:
        cdef Py_ssize_t k, first = self.used
        cdef Record* record
        if self.nested:
            self.fail("brackets cannot stand within brackets")
        self.nested = True
        self.step()
        if self.token != CLOSE:
            self.expression()
        if self.token != CLOSE:
            self.unexpected("+, - or ]")
        self.nested = False
        self.step()
        if self.token == OVER:
            self.step()
            if self.token != NUMBER or not 0 < self.value < INFINITY:
                self.unexpected("a divisor such as 2")
            factor = self.over(factor, self.value)
            self.step()
        elif not self.row:
            self.warnings.append(f"line {self.line}: no / 2 follows the brackets, so they count in full")
        for k in range(first, self.used):
            record = <Record*><char*>self.records + k
            if record.index[3] != PRODUCT:
                self.fail("brackets may hold only squares and products")
            record.value = self.times(record.value, factor)
        return 0

    cdef int variable(self) except -1:
        if self.numeric_names and self.token in (NUMBER, BAD_NUMBER):
            self.token = NAME
            self.finish = self.at = self.end_of_name(self.begin)
        if self.token != NAME:
            self.unexpected("a variable")
        if self.text[self.begin] == c"(" and ")" not in self.spelling():
            self.fail("round brackets cannot group terms: multiply them out")
        cdef int column = self.columns.add(<const char*>self.source + self.begin, self.finish - self.begin)
        self.step()
        return column

    cdef double signs(self) except 0:
        cdef double sign = 1
        while self.token == PLUS or self.token == MINUS:
            sign = -sign if self.token == MINUS else sign
            self.step()
        return sign

    cdef double signed_number(self) except? -1:
        cdef double sign = self.signs(), value = self.value
        if self.token != NUMBER:
            self.unexpected("a number")
        self.limit_line = self.line
        self.step()
        return sign * value

    cdef Token relation(self) except END_OF_FILE:
        cdef Token token = self.token
        if not is_relation(token):
            self.unexpected("+, -, <=, >= or =")
        self.step()
        return token

    cdef int limit(self, int lower_kind, int column, Token relation, double value) except -1:
        if relation != AT_MOST:
            self.note(lower_kind, column, -1, value, self.limit_line)
        if relation != AT_LEAST:
            self.note(lower_kind + 1, column, -1, value, self.limit_line)
        return 0

    cdef int note(self, int kind, int column, int second, double value, Py_ssize_t line=0) except -1:
        cdef Record* record = self.add(value)
        record.index[0], record.index[1], record.index[2], record.index[3] = self.row, column, second, kind
        record.line = line or self.line
        return 0


cdef inline bint is_relation(Token token) noexcept:
    return token == AT_MOST or token == AT_LEAST or token == EQUAL


cdef inline Token mirrored(Token relation) noexcept:
    return AT_LEAST if relation == AT_MOST else AT_MOST if relation == AT_LEAST else EQUAL
