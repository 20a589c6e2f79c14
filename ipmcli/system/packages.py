"""Keeps a package that is installed beside `ipmcli` usable when a user's module has the same name."""

from __future__ import annotations

import os
import sys
from importlib import import_module, util


def keep_reachable(package: str) -> None:
    """If the name leads elsewhere, load our modules under their full names and leave it to the user.

    Python finds `package.module` in `sys.modules` without looking at `package`.
    """
    folder = os.path.join(os.path.dirname(os.path.dirname(os.path.dirname(__file__))), package)
    ours, theirs = os.path.join(folder, "__init__.py"), sys.modules.get(package)
    found = getattr(theirs, "__spec__", None) if theirs else util.find_spec(package)
    if not os.path.exists(ours) or (found and os.path.realpath(found.origin or "") == os.path.realpath(ours)):
        return
    import pkgutil

    modules = [module.name for module in pkgutil.iter_modules([folder])]
    for other in pkgutil.iter_modules((found and found.submodule_search_locations) or []):
        if found and other.name in modules:
            place = found.origin or found.submodule_search_locations
            raise ImportError(f"{package}.{other.name} in {place} hides a module of ipm: rename that package")
    spec = util.spec_from_file_location(package, ours)
    assert spec and spec.loader
    sys.modules[package] = util.module_from_spec(spec)
    try:
        spec.loader.exec_module(sys.modules[package])
        for module in modules:
            import_module(f"{package}.{module}")
    finally:
        del sys.modules[package]
        if theirs:
            sys.modules[package] = theirs
