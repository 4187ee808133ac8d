"""Compilation by Numba, and the array types of compiled functions."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Doubles = NDArray[np.float64]
Indices = NDArray[np.uint32]

_P = ParamSpec("_P")
_R = TypeVar("_R")


def compiled(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile at the first call, and keep the result on disk if possible.

    The function releases the GIL, so threads can run it side by side. To allow vector instructions, its sums may be
    reordered, it may assume that no value is infinite or NaN, and a division by zero raises no error.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return cast(Callable[_P, _R], numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Numba found no folder that it may write its cache to.
        return cast(Callable[_P, _R], numba.njit(**options)(function))
