"""Builds the Cython kernels; the rest of the package is described in pyproject.toml."""

import hashlib
import itertools
import os
import shutil
import sys
import tempfile
from pathlib import Path

import Cython
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build import build
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

PACKAGES = ("ipmcli", "readers")
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}
FLAGS = [] if os.name == "nt" else ["-O3", "-g0", "-fwrapv", "-fno-math-errno"]
if os.getenv("IPM_FLAGS"):  # for the sanitizers, to which -fwrapv would hide overflows
    FLAGS = [*os.environ["IPM_FLAGS"].split(), "-fno-wrapv"]
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

# Cython's memoryview support is most of a small kernel's code, so each package compiles it once, here.
RUNTIME = "_cython_runtime"

# Builds are incremental by file times, which say nothing of the settings: each set has its own folder.
SETTINGS = repr((DIRECTIVES, FLAGS, Cython.__version__, sys.version, os.getenv("CC"), os.getenv("CFLAGS")))
WORK = Path("build", "kernels-" + hashlib.sha256(SETTINGS.encode()).hexdigest()[:8])

PROGRESS = "Compiling kernel"  # scripts/environment.py shows the lines that start so
NO_COMPILER = """ipm needs a C compiler to build, and no working one was found. Install one, then try again:
    Debian, Ubuntu    sudo apt-get install build-essential
    Fedora, RHEL      sudo dnf install gcc
    macOS             xcode-select --install
    Windows           Microsoft C++ Build Tools
If you have one under another name, set the environment variable CC to it."""
NO_HEADERS = """ipm needs Python's C headers to build, and Python.h is missing. Install them, then try again:
    Debian, Ubuntu    sudo apt-get install python{0}.{1}-dev
    Fedora, RHEL      sudo dnf install python{0}.{1}-devel""".format(*sys.version_info)


def extensions(package):
    sources = [*sorted(Path(package).rglob("*.pyx")), Path(package, RUNTIME + ".c")]
    return [
        Extension(".".join(path.with_suffix("").parts), [path.as_posix()], ["."], extra_compile_args=FLAGS)
        for path in sources
    ]


class BuildAfresh(build):
    """A wheel takes all that is in the build folder, even modules that an earlier version left there."""

    def run(self):
        shutil.rmtree(self.build_platlib, ignore_errors=True)
        super().run()


class BuildKernels(build_ext):
    """Translates only when there is something to build, so that metadata and archives are quick."""

    def run(self):
        self.parallel = CORES
        if self.editable_mode:  # pip's folder is temporary, and every kernel would be compiled again
            self.build_lib = str(WORK / "lib")
        super().run()

    def build_extensions(self):
        self.require("#include <stdio.h>", NO_COMPILER)
        self.require("#include <Python.h>", NO_HEADERS)
        by_name = {extension.name: extension for extension in self.extensions}
        for package in PACKAGES:
            for translated in cythonize(
                extensions(package),
                build_dir=str(WORK),
                compiler_directives=DIRECTIVES,
                nthreads=CORES,
                shared_utility_qualified_name=f"{package}.{RUNTIME}",
            ):
                extension = by_name[translated.name]
                extension.sources, extension.depends = translated.sources, translated.depends
        self.started = itertools.count(1)
        super().build_extensions()

    def build_extension(self, extension):
        print(f"{PROGRESS} {next(self.started)} of {len(self.extensions)}: {extension.name}", flush=True)
        super().build_extension(extension)

    def require(self, line, advice):
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text(line + "\n")
            try:
                self.compiler.compile([str(probe)], output_dir=folder)
            except (BaseError, CCompilerError, OSError):
                raise SystemExit(f"\n{advice}\n") from None


if __name__ == "__main__":
    setup(
        ext_modules=[extension for package in PACKAGES for extension in extensions(package)],
        cmdclass={"build": BuildAfresh, "build_ext": BuildKernels},
    )
