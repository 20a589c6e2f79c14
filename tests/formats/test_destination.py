import bz2
import gzip
import lzma
import os
import stat
import subprocess
import sys

import pytest

from ipmcli.formats.destination import check_destination, write_bytes, write_text
from readers import InputError


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path, failure):
    def pieces():
        yield "new" * 100_000
        raise failure

    (path := tmp_path / "out").write_text("old")
    with pytest.raises(InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        write_text(path, pieces())
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["out"]


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".BZ2", bz2), (".xz", lzma)])
def test_compresses_by_extension(tmp_path, suffix, module):
    write_text(path := tmp_path / f"out{suffix}", ["größe ", "1\n"])
    assert module.decompress(path.read_bytes()).decode() == "größe 1\n"


def test_a_python_without_lzma_writes_all_but_xz(tmp_path):
    code = (
        "import sys; sys.modules['lzma'] = None\n"
        "from ipmcli.formats.destination import check_destination, write_text\n"
        "write_text('plain', ['text']); check_destination('out.xz')"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert (tmp_path / "plain").read_text() == "text"
    assert done.stderr.endswith("out.xz: cannot write .xz files: this Python was built without lzma\n")


def test_keeps_links_and_permissions(tmp_path):
    (target := tmp_path / "target").write_text("old")
    target.chmod(0o640)
    (link := tmp_path / "link").symlink_to(target)
    write_bytes(link, b"new")
    assert link.is_symlink()
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", 0o640)


def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    check_destination(pipe)
    write_text(pipe, ["through"])
    assert os.read(reader, 100) == b"through"
    os.close(reader)
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("missing/out", "directory does not exist"),
        (".", "names a directory"),
        ("new/", "names a directory"),
        ("model/out", "not a directory"),
        ("n" * 300, "too long"),
        ("out.zst", "compress as .gz"),
        ("", "empty"),
        ("a\0b", "NUL character"),
        ("-", "must be a file"),
        *((name, "replace the model") for name in ("model", "./model", "soft", "hard")),
    ],
)
def test_bad_paths_are_refused_beforehand(tmp_path, monkeypatch, path, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model").write_text("model")
    os.symlink("model", "soft")
    os.link("model", "hard")
    with pytest.raises(InputError, match=cause):
        check_destination(path, "model")


def test_a_model_on_standard_input_is_protected_too(tmp_path, monkeypatch):
    (model := tmp_path / "model").write_text("model")
    with model.open() as stream, pytest.raises(InputError, match="replace the model"):
        monkeypatch.setattr("sys.stdin", stream)
        check_destination(model, "-")


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_a_read_only_file_is_refused(tmp_path):
    (path := tmp_path / "out").touch(0o444)
    with pytest.raises(InputError, match="permission denied"):
        check_destination(path)


def test_the_check_leaves_nothing_behind(tmp_path):
    check_destination(tmp_path / "out")
    assert not os.listdir(tmp_path)
