"""The models of a batch: found under the given paths, named, and fingerprinted."""

from __future__ import annotations

import hashlib
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ipmcli.formats.printable import safe
from readers.errors import InputError
from readers.formats import EXTENSIONS, is_model_file
from readers.text import COMPRESSED_EXTENSIONS

# What other solvers' copies of a model are called. Any other suffix is part of the name, as in pilot.we.
_OTHER_EXTENSIONS = (".mat", ".txt")


@dataclass(frozen=True)
class ModelFile:
    name: str  # unique in the batch: the path below the given folder, with more folders in front if need be
    path: str


def find_models(paths: Sequence[str]) -> list[ModelFile]:
    """The given files, and the files with a model's extension under the given folders, each once."""
    found: dict[Path, tuple[str, int]] = {}  # absolute path → path as given, and parts in the name
    for path in paths:
        if os.path.isdir(path):
            files = [(file, len(Path(file).relative_to(path).parts)) for file in _walk(path, frozenset())]
            if not files:
                raise InputError(f"no models here (looked for {', '.join(EXTENSIONS)})", path)
        elif os.path.lexists(path) and path != "-":
            files = [(path, 1)]
        else:
            raise InputError("no such file or directory", path)
        for file, depth in files:
            found.setdefault(Path(os.path.abspath(file)), (file, depth))

    depths = {absolute: depth for absolute, (_, depth) in found.items()}
    while True:
        names = {absolute: Path(*absolute.parts[-depth:]).as_posix() for absolute, depth in depths.items()}
        uses = Counter(names.values())
        if len(uses) == len(names):
            return [ModelFile(safe(names[absolute]).rstrip(), file) for absolute, (file, _) in found.items()]
        depths = {absolute: depth + (uses[names[absolute]] > 1) for absolute, depth in depths.items()}


def shard_of(models: Sequence[ModelFile], index: int, count: int) -> list[ModelFile]:
    """One shard: every `count`th model by name, which spreads a family of large models over all shards."""
    return sorted(models, key=lambda model: model.name)[index - 1 :: count]


def stem(name: str) -> str:
    while True:
        rest, suffix = os.path.splitext(name)
        if suffix.lower() not in (*EXTENSIONS, *COMPRESSED_EXTENSIONS, *_OTHER_EXTENSIONS):
            return name
        name = rest


def fingerprint(path: str) -> str:
    """Changes with the file's content. Empty for what cannot be read, or could be read only once."""
    try:
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        pass
    return ""


def _walk(folder: str, ancestors: frozenset[str]) -> Iterator[str]:
    if (real := os.path.realpath(folder)) in ancestors:  # a link back up
        return
    for name in sorted(os.listdir(folder)):
        path = os.path.join(folder, name)
        if name.startswith("."):
            continue
        if os.path.isdir(path):
            yield from _walk(path, ancestors | {real})
        elif is_model_file(name):
            yield path
