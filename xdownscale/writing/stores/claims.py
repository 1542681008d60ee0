"""One writer at a time.

On a local disk a lock, which ends with its process, refuses a second writer. Elsewhere a killed
writer looks like a slow one, so the newest takes over, and the older stops before its next step.
"""

from __future__ import annotations

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ...files import journal
from ...files.targets import Place
from ...inputs.messages import InputError


@contextmanager
def locked(store: Place) -> Iterator[None]:
    """Hold the lock of a local store, if its file system has locks."""
    if not store.local or sys.platform == "win32" or os.path.isfile(store.path):
        yield
        return
    import fcntl

    os.makedirs(store.path, exist_ok=True)
    folder = os.open(store.path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{store} is being written by another call. Wait for it, or write elsewhere."
            ) from None
        except OSError:
            pass  # the claim still guards it
        try:
            yield
        finally:
            with suppress(OSError):
                fcntl.flock(folder, fcntl.LOCK_UN)  # a forked child would keep it
    finally:
        os.close(folder)


@dataclass(frozen=True)
class Claim:
    """The right of one call, and its workers, to write a record's result to a store."""

    store: Place
    record: dict[str, Any]
    token: str

    @classmethod
    def take(cls, store: Place, record: dict[str, Any]) -> Claim:
        """Become the writer."""
        claim = cls(store, record, uuid.uuid4().hex)
        claim._file.write(claim.token.encode())
        return claim

    @property
    def _file(self) -> Place:
        return self.store / journal.FOLDER / journal.OWNER

    def _held(self) -> bool:
        try:
            return self._file.read() == self.token.encode()
        except FileNotFoundError:
            return False

    def check(self) -> None:
        """Stop if the store is no longer ours."""
        if not self._held():
            raise InputError(
                f"{self.store} was taken over by another writer, or a worker cannot reach it, so "
                "this write stopped. Run one write at a time, to a store that all workers share."
            )

    def _harmless(self) -> bool:
        """Whether the store still holds, or is to hold, the very result that we write."""
        now = journal.read(self.store) or {}
        return all(now.get(key) == self.record[key] for key in ("layout", "graph"))

    @contextmanager
    def step(self, place: Place, region: bool = False) -> Iterator[None]:
        """Guard a change. If another writer came during it, mark the store as mixed.

        A draft belongs to one result, so no late change to it can mix two.
        """
        self.check()
        try:
            yield
        finally:
            if not self._held():
                if place.path == self.store.path and not (region and self._harmless()):
                    self._file.write(b"")  # which stops the other writer too
                    journal.save(self.store, self.record | {"state": "mixed"})
                self.check()
