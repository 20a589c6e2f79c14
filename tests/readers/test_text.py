"""Files as people save them, files that are something else, and the limits."""

import bz2
import gzip
import io
import lzma
import pickle
import subprocess
import sys
import tarfile
import zipfile

import pytest

import readers
from readers import InputError, limits
from readers.text import read_text
from tests.readers.samples import FIXED_MPS, INSTANCES, ROOT, SAMPLES, assert_well_formed, numbers

ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
SAVINGS = {
    **{encoding: lambda text, encoding=encoding: text.encode(encoding) for encoding in ENCODINGS},
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode())),
    "gzip in two members": lambda text: gzip.compress(text[:50].encode()) + gzip.compress(text[50:].encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz of utf-16": lambda text: lzma.compress(text.encode("utf-16"), preset=0),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "trailing blanks": lambda text: text.replace("\n", "  \n"),
    "trailing tabs": lambda text: text.replace("\n", "\t\n"),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0"),
    "non-breaking spaces in windows-1252": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "empty lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no final newline": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "ctrl-z on the last line": lambda text: text.rstrip() + "\x1a",
    "lower case": str.lower,
    "title": lambda text: "Café plan, 2 March\n\n" + text,
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_saved_file_reads_as_the_clean_one(read, saving):
    for name in ("fixed", "conic", "sparse", "dense", "mixed", "lp"):
        assert numbers(read(SAVINGS[saving](SAMPLES[name]))) == numbers(read(SAMPLES[name]))


@pytest.mark.parametrize("name", ["conic", "sparse", "mixed", "lp"])
@pytest.mark.parametrize(("old", "new"), [(" ", "\t"), ("\n ", "\n"), ("\n", "\n    ")])
def test_tabs_and_changed_indentation(read, name, old, new):
    assert numbers(read(SAMPLES[name].replace(old, new))) == numbers(read(SAMPLES[name]))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_names_keep_their_letters_and_their_columns(read, encoding):
    problem = read(("* déjà vu\n" + FIXED_MPS.replace("X 1", "É €")).encode(encoding))
    assert problem.column_names == ["É €", "X1"]
    assert numbers(problem) == numbers(read(FIXED_MPS))


def test_fixed_columns_may_be_counted_in_bytes(read):
    assert numbers(read(FIXED_MPS.replace("X 1  ", "€ 1"))) == numbers(read(FIXED_MPS))


@pytest.mark.parametrize("name", ["model.MPS", "model.cbf", "model.dat-s", "model.txt", "model.mps.gz"])
def test_the_content_outranks_the_extension(read, name):
    formats = [read(SAMPLES[sample], name).format for sample in ("fixed", "dense", "mixed")]
    assert formats == ["mps", "sdpa", "cbf"]


@pytest.mark.parametrize(
    ("text", "format"),
    [
        ("VER\n1\nOBJSENSE\nMAX\nVAR\n2 1\nL+ 2 # x >= 0\n", "cbf"),
        ("NAME\nOBJSENSE\n MAX\nROWS $ two\n N c\n L a<b\nCOLUMNS\n x c 1\n y c 1\nENDATA\n", "mps"),
    ],
)
def test_the_line_below_objsense_does_not_open_an_lp_file(read, text, format):
    problem = read(text)
    assert (problem.format, problem.maximize, len(problem.c)) == (format, True, 2)


def test_a_wrong_forced_format_names_the_likely_one(refusal):
    assert "looks like MPS, not CBF" in refusal(FIXED_MPS, format="cbf").cause
    assert "unknown format 'nl'" in refusal(FIXED_MPS, format="nl").cause


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(FIXED_MPS.encode()))))
    assert readers.read("-").name == "TWO WORDS"
    with pytest.raises(InputError, match="standard input: the file is empty"):
        readers.read("-")


def test_read_text_serves_any_text_file(tmp_path):
    (tmp_path / "table").write_bytes(gzip.compress("naïve,1\r\n\r\nb,\xa02\x1a".encode("utf-16")))
    assert read_text(tmp_path / "table") == "naïve,1\n\nb, 2\n"


def test_model_extensions():
    assert all(map(readers.is_model_file, ["a.mps", "b.QPS.GZ", "c.SIF", "d.dat-s.xz", "e.dat", "f.cbf.bz2"]))
    assert not any(map(readers.is_model_file, ["reference.csv", "a.gz", "mps", "a.mps.sol"]))


def archive(kind):
    packed = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(packed, "w") as file:
            file.writestr("model.mps", FIXED_MPS)
    else:
        with tarfile.open(fileobj=packed, mode="w:gz") as file:
            file.add(INSTANCES[0], "model.mps")
    return packed.getvalue()


GZIPPED = gzip.compress(FIXED_MPS.encode())
OTHER_FILES = {
    "is empty": b" \r\n",
    "only comments": "* nothing\n",
    "AMPL's .nl format": "g3 1 1 0\t# problem\n 2 1 1 0 0\n 0 0\n 0 0\n",
    "lp_solve's LP format": "max: 3x + 2y;\nc1: x + y <= 4;\n",
    "HTML page": "<!DOCTYPE html>\n<html><body>Not found</body></html>\n",
    "web server": "404: Not Found",
    "Git LFS": "version https://git-lfs.github.com/spec/v1\noid sha256:00ff\nsize 12\n",
    "packed form": "NAME  SMALL\n   3   2   0   5   1\n   0   0   4\nNCOST\n",
    "zip archive": archive("zip"),
    "tar archive": archive("tar"),
    "gzip archive is cut off": GZIPPED[:-20],
    "bzip2 archive is cut off": bz2.compress(FIXED_MPS.encode())[:-20],
    "xz archive is cut off": lzma.compress(FIXED_MPS.encode(), preset=0)[:-20],
    "gzip archive is damaged": GZIPPED[:-8] + bytes(8),
    "UTF-16 text is damaged": FIXED_MPS.encode("utf-16")[:-1],
    "binary data": b"\x7fELF\x02\x01\x01\0\0\x03",
}


@pytest.mark.parametrize(
    "name", ["download", "download.mps", "download.dat-s", "download.cbf", "download.lp"]
)
@pytest.mark.parametrize("cause", OTHER_FILES)
def test_something_else_is_named(refusal, cause, name):
    if (cause, name) not in (
        ("only comments", "download.cbf"),
        ("only comments", "download.lp"),
    ):  # no * comments
        assert cause in refusal(OTHER_FILES[cause], name).cause


def test_paths_that_are_no_files(tmp_path):
    for path, cause in ((tmp_path, "a directory"), (tmp_path / "absent", "no such file"), ("a\0b", "cannot")):
        with pytest.raises(InputError, match=cause):
            readers.read(path)


def test_limit_on_line_length(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 1 << 20)
    error = refusal(b"NAME\nROWS\n" + b"x" * (3 << 20) + b"\n")
    assert (error.line, error.cause) == (3, "the line is longer than the limit of 1 MiB")


def test_limit_on_size(refusal, monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 8 << 20)
    assert "larger than the limit of 2 MiB" in refusal(b"*\n" * (2 << 20)).cause


def test_limit_on_expansion(refusal):
    bomb = gzip.compress(b"\n" * (1 << 20)) * 4096  # 4 GiB of text
    assert "expands to over 250 times" in refusal(bomb).cause


def test_names_cannot_carry_terminal_escapes(read, refusal):
    escape = "\x1b]0;\x07\x9b\u202e"
    shown = "\\x1b]0;\\x07\\x9b\\u202e"
    problem = read(f"NAME {escape}\nROWS\n L {escape}\nCOLUMNS\n {escape} {escape} 1\nENDATA\n")
    assert [problem.name, *problem.row_names, *problem.column_names] == [shown] * 3
    assert refusal(f"ROWS\nCOLUMNS\n x {escape} 1\nENDATA\n").cause == f"unknown row '{shown}'"
    assert str(InputError(escape, escape, 2)) == f"{shown}: line 2: {shown}"


def test_a_long_name_is_shortened_in_messages(refusal):
    assert len(refusal(f"ROWS\nCOLUMNS\n x {'r' * 10_000} 1\nENDATA\n").cause) < 100


@pytest.mark.parametrize("name", SAMPLES)
def test_problems_are_well_formed_and_pickle(read, name):
    problem = read(SAMPLES[name])
    copy = pickle.loads(pickle.dumps(problem))
    assert_well_formed(problem)
    assert numbers(copy) == numbers(problem)
    assert list(copy.row_names or ()) == list(problem.row_names or ())


def test_importing_loads_no_reader_and_no_solver():
    code = "import sys, readers; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True
    ).stdout.split()
    assert "readers" in loaded
    assert not {"ipmcli", "readers.mps", "readers.lp", "readers.sdpa", "readers.cbf"} & set(loaded)
