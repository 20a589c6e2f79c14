"""Brings .venv up to date with the checkout: creates it, installs dependencies, compiles changed kernels.

Usage: python3 scripts/environment.py [EXTRA ...]
Silent and quick when nothing has changed. Progress goes to standard error.
"""

import hashlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
STATE = VENV / "ipm-state.json"  # what the last successful set-up was made from
OLDEST_PYTHON = (3, 11)
PROGRESS = r"Collecting \S+|Installing collected packages|\[ *\d+/\d+\] Cythonizing \S+|Compiling kernel .*"
LINES_ON_FAILURE = 150


def main(extras: "list[str]") -> None:
    if sys.version_info < OLDEST_PYTHON:
        found = sys.version.split()[0]
        sys.exit(f"ipm needs Python 3.11 or later, and this is {found}. Set PYTHON to a newer interpreter.")
    if is_current(extras):
        return
    import fcntl

    with open(ROOT / "pyproject.toml", "rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two first runs at once must not share a half-made .venv
        if not is_current(extras):
            set_up(extras)


def is_current(extras: "list[str]") -> bool:
    state = read_state()
    return state.get("sources") == sources() and state["built"] == built() and {*extras} <= {*state["extras"]}


def read_state() -> dict:
    """Empty unless .venv works. The installation holds absolute paths, so a move voids it."""
    try:
        state = json.loads(STATE.read_text())
    except (OSError, ValueError):
        return {}
    return state if state.get("root") == str(ROOT) and PYTHON.exists() else {}


def in_packages(pattern: str) -> "list[Path]":
    return sorted(path for package in ("ipmcli", "readers") for path in (ROOT / package).rglob(pattern))


def sources() -> str:
    """A digest of everything that the installation is made from. Python modules are used in place."""
    digest = hashlib.sha256()
    kernels = (path for pattern in ("*.pyx", "*.pxd", "*.h") for path in in_packages(pattern))
    for path in (ROOT / "pyproject.toml", ROOT / "setup.py", *kernels):
        digest.update(bytes(path) + path.read_bytes())
    return digest.hexdigest()


def built() -> "list[str]":
    return [path.name for path in in_packages("*.so")]


def set_up(extras: "list[str]") -> None:
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    known = project["project"]["optional-dependencies"]
    if unknown := sorted({*extras} - {*known}):
        sys.exit(f"There is no extra named {unknown[0]}. The extras are {', '.join(known)}.")
    state = read_state()
    extras = sorted({*extras, *state.get("extras", [])} & {*known})
    if not state:
        create()
    for kernel in in_packages("*.so"):
        name = kernel.name.partition(".")[0]
        if name != "_cython_runtime" and not kernel.with_name(name + ".pyx").exists():
            kernel.unlink()  # an earlier version's
    note("Installing dependencies and compiling kernels. The first time takes a few minutes.")
    # The build tools stay in .venv, so that later builds compile only what has changed.
    pip("install", *project["build-system"]["requires"])
    digest, target = sources(), f".[{','.join(extras)}]" if extras else "."
    pip("install", "--no-build-isolation", "--editable", target)
    STATE.write_text(json.dumps({"root": str(ROOT), "extras": extras, "sources": digest, "built": built()}))


def create() -> None:
    """Makes .venv. One that runs is kept, with whatever else is installed in it."""
    note(f"Setting up {VENV}")
    if PYTHON.exists():
        ready = PYTHON.with_name("pip").exists() or succeeds(PYTHON, "-m", "ensurepip", "--default-pip")
    else:
        ready = succeeds(sys.executable, "-m", "venv", "--clear", VENV)
    if not ready:
        sys.exit("Python could not create .venv. On Debian or Ubuntu: sudo apt-get install python3-venv")


def pip(*arguments: str) -> None:
    if not succeeds(PYTHON, "-m", "pip", "--verbose", "--disable-pip-version-check", *arguments):
        sys.exit("Set-up failed; the cause is above. Run the same command again once it is fixed.")


def succeeds(*command: "str | Path") -> bool:
    """Shows the command's progress, and the end of its output if it fails.

    Standard input and output are left to the command that the set-up is for.
    """
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    variables, lines = {**os.environ, "PYTHONUNBUFFERED": "1"}, []
    with subprocess.Popen(
        command, cwd=ROOT, env=variables, text=True, errors="replace", **streams
    ) as process:
        for line in process.stdout:
            lines.append(line.rstrip())
            if progress := re.match(PROGRESS, line.strip()):
                note(f"  {progress[0]}")
    if process.returncode:
        note("\n".join(lines[-LINES_ON_FAILURE:]))
    return process.returncode == 0


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
