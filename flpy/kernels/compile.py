"""The one place that sets numba's options."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: a lane must give the same bits in a vector register as in a loop's scalar remainder.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def _cached(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **(_OPTIONS | options))(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**(_OPTIONS | options))(function))


class _Announcer(event.Listener):
    def __init__(self, what: str) -> None:
        self.what = what

    def on_start(self, _event: Any) -> None:
        if self.what and sys.stderr is not None:
            sys.stderr.write(f"Compiling {self.what}. This takes under a minute, once.\n")
        self.what = ""

    def on_end(self, _event: Any) -> None:
        pass


def announcing(what: str) -> AbstractContextManager:
    """A context that says so if a kernel has to be compiled in it, and is not read from disk."""
    return event.install_listener("numba:compile", _Announcer(what))


def kernel(function: Function) -> Function:
    """Compile on first use, release the interpreter lock, and cache on disk where possible."""
    return _cached(function)


def inline(function: Function) -> Function:
    """Compile a small function into its callers, so that the loops around it can vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so is spared the counting of references to arrays."""
    return _cached(function, _nrt=False)


def brief_kernel(function: Function) -> Function:
    """A bare kernel that keeps the interpreter lock: handing it over would take longer."""
    return _cached(function, _nrt=False, nogil=False)


def nested(function: Function) -> Function:
    """As ``inline``, but quicker to compile, since it has no entry for Python.

    A call from Python would crash, so keep it for helpers that only kernels import.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, **options, **_OPTIONS)(function))
