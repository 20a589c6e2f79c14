"""Runs the examples in README.md and docs/, page by page and in order, in a folder that holds instances/.

- `sh`: every command must exit with 0.
- `console`: likewise for the lines that start with `$ `. Each other line must appear in the output.
- `python`: the blocks of a page share their names. `print(...)  # -> text` must print that text.

Whole numbers must be equal, and numbers of six or more digits close. Shorter ones, which are timings and
errors, may be anything. A block is left out if the line above it is `<!-- not run: the reason -->`.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.cli.support import ENVIRONMENT, ROOT, write

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?P<skip><!-- not run: .+ -->\n+)?```(?P<kind>\w*)\n(?P<code>(?s:.*?))^```$", re.M)
NUMBER = re.compile(r"(-?\d+(?:\.\d*)?(?:e[+-]?\d+)?)")
NOT_CODE = ("", "text", "json", "csv", "toml")


def agrees(shown, actual):
    expected, found = (NUMBER.split(line) for line in (shown, actual))
    if [part.split() for part in expected[::2]] != [part.split() for part in found[::2]]:
        return False
    return all(
        float(b) == pytest.approx(float(a), rel=1e-5, abs=1e-6)
        for a, b in zip(expected[1::2], found[1::2], strict=True)
        if a.lstrip("-").isdigit() or len(re.sub(r"e.*|\D", "", a)) >= 6
    )


def assert_shows(shown, output):
    lines = iter(output.splitlines())
    for line in shown:
        if line.strip() not in ("", "..."):
            assert any(agrees(line, actual) for actual in lines), f"{line!r} is not in:\n{output}"


def shell(script, folder):
    path = os.pathsep.join([str(folder / "bin"), os.path.dirname(sys.executable), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script],
        cwd=folder,
        env={**ENVIRONMENT, "PATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, f"{script}\n{done.stdout}"
    return done.stdout


def run_examples(text, folder, capsys):
    names = {}
    for block in BLOCK.finditer(text):
        kind, code = block["kind"], block["code"]
        if block["skip"] or kind in NOT_CODE:
            continue
        if kind == "python":
            for tool in re.findall(r"^import (cvxpy|pulp|pyomo|linopy)", code, re.M):
                pytest.importorskip(tool)
            exec(compile(code, "<example>", "exec"), names)
            assert_shows(re.findall(r"# -> (.*)", code), capsys.readouterr().out)
        elif kind == "console":
            for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", code, re.M):
                assert_shows(shown.splitlines(), shell(command, folder))
        else:
            assert kind in ("sh", "bash"), f"a block in the unknown language {kind}"
            shell(code, folder)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Stands for the checkout. Its scripts/run skips the set-up, which the running tests are proof of."""
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    for name in ("bin/ipm", "scripts/run"):
        write(tmp_path / name, f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m ipmcli "$@"\n').chmod(0o755)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", PAGES)
def test_examples(page, folder, capsys):
    text = (ROOT / page).read_text(encoding="utf-8")
    unfenced = re.findall(r"^(?: {4,}|```\n)(?:\$ )?(?:ipm|scripts/run) .*", BLOCK.sub(bare, text), re.M)
    assert not unfenced, "commands belong in a block marked sh or console"
    if "--plot" in "".join(block["code"] for block in BLOCK.finditer(text)):
        pytest.importorskip("matplotlib")
    run_examples(text, folder, capsys)


def bare(block):
    """Keeps a block only if it names no language."""
    return "" if block["kind"] or block["skip"] else block[0]


def anchors(path):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text(encoding="utf-8")), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    here = ROOT / page
    for name, anchor in re.findall(r"\]\(([^)#:\s]*)(?:#([^)]*))?\)", here.read_text(encoding="utf-8")):
        target = here.parent / name if name else here
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pytest.mark.parametrize(
    "example",
    [
        "```sh\nfalse\ntrue\n```",
        "```console\n$ echo Objective 694\nObjective 695\n```",
        "```console\n$ echo optimal\ninaccurate\n```",
        "```python\nprint(2.2360679)  # -> 2.23706\n```",
    ],
)
def test_a_wrong_example_fails(example, folder, capsys):
    with pytest.raises(AssertionError):
        run_examples(example, folder, capsys)
