"""How every kernel is compiled."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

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


@cache
def _digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _CacheOfAllKernels(FunctionCache):
    """This keys on all kernels, since numba would keep the old code of those that one calls."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(signature, codegen), _digest())


def kernel(function: F) -> F:
    """Compile on first use and cache beside the source, or else in the user's cache folder."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no writable folder at all: compile in every process
        compiled._cache = _CacheOfAllKernels(function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile scalar arithmetic that kernels share. LLVM inlines it into their loops."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
