"""A quick start for the commands that track."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_imports() -> Iterator[None]:
    """Modules are never garbage, so the collector need not walk them, now or while tracking."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
