"""A path to clean text: opens, decompresses and decodes a file as people save it, within the limits.

Models, solution files and reference tables all come in through here.
"""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from readers import limits
from readers.errors import InputError

PathLike = str | os.PathLike[str]

COMPRESSED_EXTENSIONS = (".gz", ".bz2", ".xz")

_CHUNK_BYTES = 1 << 20  # read between two checks of the limits
_MAX_LAYERS = 2  # a download may compress a compressed file again
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "xz": rb"\xfd7zXZ\x00"}
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive (or a spreadsheet); unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first, or use gzip, bzip2 or xz",
    b"\x1f\x9d": "compressed with Unix compress (.Z); unpack it first, or use gzip, bzip2 or xz",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"MATLAB 5.0 MAT": "a MATLAB data file, not a text file",
    b"MATLAB 7.3 MAT": "a MATLAB data file, not a text file",
    b"b3 1 1 0": "in AMPL's binary .nl format; have the program that made it write LP or MPS",
    b"%PDF-": "a PDF document, not a text file",
    b"{\\rtf": "a rich text document; save it as plain text",
}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)


def read_text(path: PathLike) -> str:
    """The text of a file, or of standard input for "-", with plain blanks and lines that end in LF."""
    return read_utf8(path).decode()


def read_utf8(path: PathLike) -> bytes:
    """As `read_text`, but encoded, which spares a large ASCII file any copying."""
    with naming(path):
        data = _load(path)
        for _ in range(_MAX_LAYERS):
            if compression := _compression(data):
                data = _decompress(data, compression)
        text = _decode(data)
        if not text or text.isspace():
            raise InputError("the file is empty")
        return text


def display_name(path: PathLike) -> str:
    name = os.fsdecode(path)
    return "standard input" if name == "-" else name


def extension(path: PathLike) -> str:
    """The extension in lower case, beneath that of any compression: ".mps" for "AFIRO.MPS.gz"."""
    name = os.fsdecode(path).lower()
    while name.endswith(COMPRESSED_EXTENSIONS):
        name = name.rpartition(".")[0]
    return os.path.splitext(name)[1]


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Puts the file's name on any `InputError` raised inside, and turns a lack of memory into one."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.file or display_name(path), error.line) from None
    except MemoryError:
        raise InputError("there is not enough memory to read this file", display_name(path)) from None


def _load(path: PathLike) -> bytes:
    try:
        if os.fsdecode(path) == "-":
            if sys.stdin is None:
                raise InputError("it is closed")
            return _drain(sys.stdin.buffer)
        if os.path.isdir(path):
            raise InputError("this is a directory, not a file")
        with open(path, "rb") as file:
            return _drain(file)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file") from None
    except (OSError, ValueError) as error:  # ValueError: a NUL in the path, or a closed stream
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _drain(stream: IO[bytes], packed: IO[bytes] | None = None) -> bytes:
    """Reads to the end, but stops as soon as a limit is passed. `packed` is the stream being unpacked."""
    data, line_start = io.BytesIO(), 0
    while chunk := stream.read(_CHUNK_BYTES):
        line_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        if line_end >= 0:
            line_start = data.tell() + line_end + 1
        data.write(chunk)
        size = data.tell()
        if size - line_start > limits.MAX_LINE_BYTES:
            cause = f"the line is longer than the limit of {limits.describe_bytes(limits.MAX_LINE_BYTES)}"
            raise InputError(cause, line=data.getvalue().count(b"\n") + 1)
        if size >= _CHUNK_BYTES and size > (most := limits.text_bytes()):
            raise InputError(f"the text is larger than the limit of {limits.describe_bytes(most)}")
        if packed and size > max(limits.FREE_EXPANSION_BYTES, limits.MAX_EXPANSION * packed.tell()):
            raise InputError(
                f"the archive expands to over {limits.MAX_EXPANSION} times its size, which is the limit; "
                "if it does hold a model, decompress it first"
            )
    return data.getvalue()


def _compression(data: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, data)), None)


def _decompress(data: bytes, compression: str) -> bytes:
    packed = io.BytesIO(data)
    try:
        stream, damage = _open_archive(packed, compression)
    except ImportError:
        raise InputError(f"this Python was built without {compression}; decompress the file first") from None
    try:
        with stream:
            return _drain(stream, packed)
    except EOFError:
        raise InputError(f"the {compression} archive is cut off (truncated); fetch it again") from None
    except (OSError, damage) as error:
        raise InputError(f"the {compression} archive is damaged: {error}") from None


def _open_archive(packed: IO[bytes], compression: str) -> tuple[Any, type[Exception]]:
    """The unpacked stream, and the error it raises on damaged data. Imports wait until here, for start-up."""
    if compression == "gzip":
        import gzip
        import zlib

        return gzip.open(packed), zlib.error
    if compression == "bzip2":
        import bz2

        return bz2.open(packed), OSError
    import lzma

    return lzma.open(packed), lzma.LZMAError


def _decode(data: bytes) -> bytes:
    for magic, description in _OTHER_FILES.items():
        if data.startswith(magic):
            raise InputError(f"this is {description}")
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        raise InputError("this is a tar archive; unpack it first")
    if _compression(data):
        raise InputError("this is an archive within archives; unpack it first")
    if encoding := _wide_encoding(data):
        try:
            data = data.removesuffix(b"\x1a" * (len(data) % 2)).decode(encoding).encode()
        except UnicodeError:
            raise InputError(f"the {encoding} text is damaged or cut off") from None
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\x1a" in data[-256:] or data.endswith(b"\0"):  # the end mark and padding of old systems
        data = data.rstrip(b"\x1a\0\n\t ") + b"\n"
    if (nul := data.find(b"\0")) >= 0:
        raise InputError("this is binary data, not text (a NUL byte)", line=data.count(b"\n", 0, nul) + 1)
    return data if data.isascii() else _plain_unicode(data)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by a byte-order mark or else by where ASCII characters leave their zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for encoding, zeros, letters in (
        ("UTF-16-LE", head[1::2], head[::2]),
        ("UTF-16-BE", head[::2], head[1::2]),
        ("UTF-32-LE", head[2::4], head[::4]),
        ("UTF-32-BE", head[1::4], head[3::4]),
    ):
        if 2 * zeros.count(0) > len(zeros) > 1 and 20 * letters.count(0) < len(letters):
            return encoding
    return None


def _plain_unicode(data: bytes) -> bytes:
    """Valid UTF-8 with plain blanks. Bytes that are not UTF-8 are taken as Windows-1252."""
    text = data.decode(errors="surrogateescape")
    for character in set(re.findall("[\udc80-\udcff]", text)):
        byte = character.encode(errors="surrogateescape")
        text = text.replace(character, byte.decode("cp1252", errors="ignore") or byte.decode("latin-1"))
    for blank in "\xa0\u2002\u2003\u2007\u2009\u202f\u3000":
        text = text.replace(blank, " ")
    for invisible in "\ufeff\u200b\u2060":
        text = text.replace(invisible, "")
    return text.encode()
