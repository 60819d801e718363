"""Loops that NumPy cannot batch, compiled once and then kept on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(signature: str) -> Callable[[_Function], _Function]:
    """The signature has it compiled on import, and so never while a live frame waits."""

    def decorate(function: _Function) -> Any:
        try:
            return numba.njit(signature, cache=True, nogil=True, error_model="numpy")(function)
        except (RuntimeError, OSError):  # there is nowhere to keep it
            return numba.njit(signature, nogil=True, error_model="numpy")(function)

    return decorate
