"""Builds the Cython kernels; the rest of the package is described in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}
FLAGS = [] if os.name == "nt" else ["-O3", "-g0", "-fno-math-errno"]

kernels = [
    Extension(".".join(path.with_suffix("").parts), [path.as_posix()], extra_compile_args=FLAGS)
    for package in ("ipmcli", "readers")
    for path in sorted(Path(package).rglob("*.pyx"))
]
setup(
    ext_modules=cythonize(kernels, compiler_directives=DIRECTIVES),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
