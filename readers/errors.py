"""The one error that bad or unsupported input raises, and the means to word it safely."""

import re

# Control characters, line separators, direction overrides, and the stand-ins for undecodable bytes.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST_QUOTE = 60  # so that a message fits a line or two


class InputError(ValueError):
    """Input that cannot be used, with the file and line where they are known. Its text is safe to print."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        cause = "\n".join(map(printable, cause.split("\n")))
        line = None if line is None else int(line)
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = [printable(str(self.file or "")), None if self.line is None else f"line {self.line}"]
        return ": ".join(part for part in (*place, self.cause) if part)


def printable(text: str) -> str:
    """The text with every character that a terminal would act on spelled out, as in `\\x1b`."""
    if text.isprintable():
        return text
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def all_printable(names: list[str]) -> list[str]:
    return names if "".join(names).isprintable() else [printable(name) for name in names]


def quote(text: str) -> str:
    """Text from a file as a message shows it: printable, short and in quotes."""
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return "'" + printable(text.replace("\t", " ")) + "'"


def number_fault(word: str) -> str:
    """Why a word is not a finite number."""
    if re.fullmatch(r"[+-]?nan(\(.*\))?", word, re.IGNORECASE):
        return f"{quote(word)} is NaN, not a number"
    if re.fullmatch(r"[+-]?[0-9.]*,[0-9][0-9.,]*([ed][+-]?[0-9]+)?", word, re.IGNORECASE):
        return (
            f"{quote(word)} has a decimal comma or a thousands separator; "
            "write numbers with a decimal point and no separators"
        )
    return f"expected a number, found {quote(word)}"


def some(names: list[str]) -> str:
    """A list of names for a message: the first few, and how many more there are."""
    shown = ", ".join(map(quote, names[:5]))
    return shown if len(names) <= 5 else f"{shown} and {len(names) - 5:,} more"
