"""Output files: checked beforehand, compressed by extension, and replaced whole or not at all."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from readers.errors import InputError
from readers.text import PathLike

# The module for each extension, and how it wraps a file. Python can be built without some, so each is
# imported on use. The levels favour speed, and gzip's header gets no name or time, so that output repeats.
_COMPRESSORS: dict[str, tuple[str, Callable[[Any, BinaryIO], Any]]] = {
    ".gz": ("gzip", lambda gzip, file: gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0)),
    ".bz2": ("bz2", lambda bz2, file: bz2.BZ2File(file, "wb")),
    ".xz": ("lzma", lambda lzma, file: lzma.LZMAFile(file, "wb", preset=1)),
}
_OTHER_ARCHIVES = (".zst", ".zip", ".7z", ".lz4", ".lzma", ".z")


def is_stream(path: PathLike) -> bool:
    """Whether the path is a device, a pipe or our own standard output, which must not be replaced."""
    if os.fspath(path) == "-":
        return True
    try:
        status = os.stat(path)
    except OSError:
        return False
    if stat.S_ISREG(status.st_mode):
        return any(_is_open_as(status, descriptor) for descriptor in (1, 2))
    return not stat.S_ISDIR(status.st_mode)


def check_destination(path: PathLike, model_path: PathLike | None = None, *, dash: bool = False) -> None:
    """Raise InputError unless `path` can be written without harm to the model. Changes nothing.

    With `dash`, "-" stands for standard output.
    """
    name = os.fspath(path)
    if not name:
        raise InputError("the output path is empty")
    if "\0" in name:
        raise InputError("cannot write: the path holds a NUL character", name)
    if name == "-":
        if dash:
            return
        raise InputError("the output must be a file, not '-'")
    if (suffix := Path(name.lower()).suffix) in _OTHER_ARCHIVES:
        raise InputError(f"cannot write {suffix} files: compress as {', '.join(_COMPRESSORS)}", name)
    _compressor(name)
    with _reporting(name):
        if os.path.isdir(name) or name.endswith(os.sep):
            raise InputError("cannot write: this names a directory", name)
        with suppress(FileNotFoundError):
            status = os.stat(name)
            if model_path is not None and stat.S_ISREG(status.st_mode) and _is_model(status, model_path):
                raise InputError("the output would replace the model: choose another path", name)
            if not os.access(name, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        if not is_stream(name):
            probe = _scratch_beside(os.path.realpath(name))
            open(probe, "xb").close()
            os.unlink(probe)


def write_text(path: PathLike, pieces: Iterable[str]) -> None:
    """Write the pieces as UTF-8. After any failure, what was at `path` is still there."""
    _write(path, (piece.encode("utf-8", "backslashreplace") for piece in pieces))


def write_bytes(path: PathLike, data: bytes) -> None:
    """As `write_text`. This too compresses by extension, so `data` must not be compressed yet."""
    _write(path, [data])


def _write(path: PathLike, pieces: Iterable[bytes]) -> None:
    name = os.fspath(path)
    compress = _compressor(name)
    with _reporting(name), _opened(name) as file:
        with compress(file) as sink:
            for piece in pieces:
                sink.write(piece)
        file.flush()


def _compressor(name: str) -> Callable[[BinaryIO], Any]:
    if (suffix := Path(name.lower()).suffix) not in _COMPRESSORS:
        return nullcontext
    module, wrap = _COMPRESSORS[suffix]
    try:
        return partial(wrap, import_module(module))
    except ImportError:
        raise InputError(
            f"cannot write {suffix} files: this Python was built without {module}", name
        ) from None


def _opened(name: str) -> AbstractContextManager[BinaryIO]:
    if name == "-":
        sys.stdout.flush()
        return nullcontext(sys.stdout.buffer)
    return open(name, "ab") if is_stream(name) else _replacing(name)


@contextmanager
def _replacing(path: str) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)  # write through a symbolic link, and keep the link
    scratch = _scratch_beside(target)
    try:
        with open(scratch, "xb") as file:
            with suppress(OSError):  # there may be no old file, or no modes on this file system
                shutil.copymode(target, scratch)
            yield file
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(scratch)
        raise


@contextmanager
def _reporting(path: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise InputError("cannot write: its directory does not exist", path) from error
    except OSError as error:
        raise InputError(f"cannot write: {(error.strerror or str(error)).lower()}", path) from error


def _scratch_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".ipm-{secrets.token_hex(6)}.tmp")


def _is_model(status: os.stat_result, model_path: PathLike) -> bool:
    try:
        model = os.fstat(sys.stdin.fileno()) if os.fspath(model_path) == "-" else os.stat(model_path)
    except (OSError, ValueError, AttributeError):  # gone by now, or no real standard input
        return False
    return os.path.samestat(status, model)


def _is_open_as(status: os.stat_result, descriptor: int) -> bool:
    try:
        return os.path.samestat(status, os.fstat(descriptor))
    except OSError:
        return False
