"""Public names that a package imports only when they are first used."""

import importlib
import sys
from collections.abc import Mapping
from typing import Any


def lazy_names(package: str, homes: Mapping[str, str]) -> tuple[Any, Any, list[str]]:
    """A package's ``__getattr__``, ``__dir__`` and ``__all__``, from the names in each module."""
    home = {name: module for module, names in homes.items() for name in names.split()}

    def load(name: str) -> Any:
        if name not in home:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        found = getattr(importlib.import_module(f"{package}.{home[name]}"), name)
        setattr(sys.modules[package], name, found)
        return found

    return load, lambda: sorted(home), sorted(home)
