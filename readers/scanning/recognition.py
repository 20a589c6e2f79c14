"""Tells from its first lines what a file is."""

from __future__ import annotations

import re
from itertools import islice, pairwise

from readers.limits import MAX_TITLE_LINES
from readers.scanning._scanner import Scanner

LP_SENSE = re.compile(r"\s*m(in|ax)(imi[sz]e|imum)?(\s|[:\\]|$)", re.IGNORECASE)
LP_SOLVE = "in lp_solve's LP format, which is not CPLEX's; have lp_solve write MPS, with -parse -wfmps"
_INSTEAD = "which ipm does not read; have the program that made it write LP or MPS"
_NL = r"[gb]\d+ \d+ \d+ \d+"

_HEAD_LINES = MAX_TITLE_LINES + 6  # reaches ROWS past NAME, OBJSENSE and OBJNAME
_HEAD_WIDTH = 200  # bounds the work of the patterns on a very long line
_KEYWORDS = {
    "mps": r"ROWS|COLUMNS",
    "cbf": r"VER(\s+\d+)?|VAR|CON|PSDVAR|PSDCON",
}
_COUNT = r"[({]?\s*[+-]?\d+(\.0*)?([\s,=)}]|$)"
_OTHER_TEXTS = {
    r"version https://git-lfs": "a Git LFS pointer, not the model itself; fetch it with 'git lfs pull'",
    r"<(!doctype\s+html|html|head|body)\b": "an HTML page, not a model; the download may have failed",
    r"<[?!a-z]": "an XML or HTML document, not a model",
    r"[45]0\d:? [a-z]+ [a-z]+": "a web server's error message, not a model; the download failed",
    r"/[*/]": LP_SOLVE,
    r'[{\[]\s*("|$)': "a JSON document, not a model in a format that ipm reads; write LP or MPS",
    _NL: f"in AMPL's .nl format, {_INSTEAD}",
}
_OTHER_FORMATS = {
    ".nl": "in AMPL's .nl format",
    ".mod": "an AMPL or MathProg model",
    ".gms": "a GAMS model",
    ".zpl": "a ZIMPL model",
    ".osil": "in OSiL",
    ".opb": "in OPB format",
    ".ptf": "in MOSEK's PTF format",
    ".opf": "in MOSEK's OPF format",
}


def first_lines(text: bytes) -> list[str]:
    """The first lines that are not comments in any of the formats."""
    lines = iter(Scanner(text, comments=b'*#"\\').next_line, None)
    return [line.strip()[:_HEAD_WIDTH] for line in islice(lines, _HEAD_LINES)]


def recognise(head: list[str], text: bytes) -> str | None:
    if head and re.match(_NL, head[0]):
        return None
    if _has_lp_sense(head):
        ends = re.search(rb"(?im)^[ \t]*end[ \t]*$", text[-2000:])
        if ends or any(re.search(r"[<>]|^s(ubject to|\.?t\b)", line, re.IGNORECASE) for line in head):
            return "lp"
    for line in head:
        for format, keywords in _KEYWORDS.items():
            if re.fullmatch(rf"({keywords})(\s+[#$*].*)?", line, re.IGNORECASE):
                return format
    if head and re.match(r"NAME(\s|$)", head[0]):
        return "mps"
    counts = [re.match(_COUNT, line) for line in head[: MAX_TITLE_LINES + 2]]
    if any(all(pair) for pair in pairwise(counts)):
        return "sdpa"
    return "lp" if head and LP_SENSE.match(head[0]) else None


def _has_lp_sense(head: list[str]) -> bool:
    """Whether a line such as Minimize opens the model. In MPS and CBF such a line follows OBJSENSE."""
    above_and_line = pairwise(["", *head[: MAX_TITLE_LINES + 1]])
    return "ROWS" not in map(str.upper, head) and any(
        LP_SENSE.match(line) and not above.upper().startswith("OBJSENS") for above, line in above_and_line
    )


def other_text(head: list[str], extension: str, recognised: bool) -> str | None:
    """What a file that failed to read is instead, if that is evident."""
    for lines in zip(head, head[1:], head[2:], strict=False):
        if lines[0].startswith("NAME") and all(re.fullmatch(r"\d+(\s+\d+){2,}", line) for line in lines[1:]):
            return "in Netlib's packed form; expand it with Netlib's emps program first"
    if not recognised:
        if extension in _OTHER_FORMATS:
            return f"{_OTHER_FORMATS[extension]}, {_INSTEAD}"
        for line in head[:2]:
            for pattern, description in _OTHER_TEXTS.items():
                if re.match(pattern, line, re.IGNORECASE):
                    return description
    return None
