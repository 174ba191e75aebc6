"""This module sets how every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-adds and reordered sums let loops vectorise; NaN and inf keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
    # Callers hold copies of a kernel that round differently. Called by name, the one loaded first
    # would serve all, and the run that compiles would give other pulses than later ones.
    "forceinline": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: F) -> F:
    """Compile on first use and cache beside the source, or else in the user's cache folder."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder at all: compile in every process
        return cast(F, numba.njit(**_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile scalar arithmetic that kernels share. LLVM inlines it into their loops."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
