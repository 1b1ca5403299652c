"""Keeps the garbage collector from walking millions of objects that form no cycles."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def keep_collections_short() -> None:
    """For a server that holds millions of objects, which make no cycles and live for months.

    What survives one full collection is left out of all later ones, which would otherwise stop the
    process for seconds. It is still freed when nothing refers to it. Only a cycle that was alive
    then, such as an open connection, stays behind, and collections come only with growth.
    """

    def freeze_survivors(phase: str, info: dict[str, int]) -> None:
        if phase == "stop" and info["generation"] == 2:
            gc.freeze()

    gc.set_threshold(20_000, 10, 0)
    gc.callbacks.append(freeze_survivors)
