"""Paths and URLs."""

from __future__ import annotations

import contextlib
import fnmatch
import glob
import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import fsspec
import fsspec.asyn

from ..inputs.messages import InputError


@dataclass(frozen=True)
class Location:
    """A path on a file system."""

    fs: Any
    path: str

    @classmethod
    def of(cls, url: Any, storage_options: Mapping[str, Any] | None = None) -> Location:
        """Resolve a path or an fsspec URL."""
        if not isinstance(url, str | os.PathLike) or not os.fspath(url):
            raise InputError(f"Expected a path or an fsspec URL; got {url!r}.")
        try:
            fs, path = fsspec.url_to_fs(os.fspath(url), **(storage_options or {}))
        except (ImportError, ValueError) as error:
            raise InputError(f"Cannot reach {url}: {error}") from error
        if cls(fs, path).query:
            return cls(fs, path)
        place = cls(fs, path.rstrip("/") or path)
        return cls(fs, os.path.realpath(place.path)) if place.local else place

    def __truediv__(self, name: str) -> Location:
        if self.query:
            return Location(self.fs, f"{self.without_query.rstrip('/')}/{name}?{self.query}")
        return Location(self.fs, f"{self.path}/{name}" if self.path else name)

    def __str__(self) -> str:
        return self.path if self.local else str(self.fs.unstrip_protocol(self.path))

    @property
    def local(self) -> bool:
        """Whether it is on this machine's own file system."""
        return "file" in self.fs.protocol

    @property
    def web(self) -> bool:
        """Whether it is on a web server, which may answer to any name and list none."""
        return self.path.startswith(("http://", "https://"))

    @property
    def query(self) -> str:
        """What follows the question mark of a web address."""
        return self.path.partition("?")[2] if self.web else ""

    @property
    def without_query(self) -> str:
        """Its path, less any query."""
        return self.path.partition("?")[0] if self.web else self.path

    @property
    def _flat(self) -> bool:
        """Whether it is in a bucket, where folders need no making and `makedirs` makes buckets."""
        protocols = self.fs.protocol
        protocols = [protocols] if isinstance(protocols, str) else protocols
        if hasattr(self.fs, "fs") and hasattr(self.fs.fs, "protocol"):  # a cache, or a subfolder
            return Location(self.fs.fs, self.path)._flat
        return not {"s3", "gs", "gcs", "abfs", "az", "oss"}.isdisjoint(protocols)

    def exists(self) -> bool:
        """Look afresh."""
        self.fs.invalidate_cache()
        try:
            return bool(self.fs.exists(self.path))
        except PermissionError:  # rights to a prefix may cover only listing it, and what is in it
            folder, _, name = self.path.rpartition("/")
            with contextlib.suppress(PermissionError):
                if folder:
                    return name in Location(self.fs, folder).names()
            return bool(self.names())

    def names(self) -> set[str]:
        """List what a folder holds, less its own marker; nothing if there is no such folder."""
        self.fs.invalidate_cache()
        try:
            paths = {path.rstrip("/") for path in self.fs.ls(self.path, detail=False)}
        except (FileNotFoundError, NotADirectoryError):
            return set()
        return {path.rsplit("/")[-1] for path in paths - {self.path}}

    def matches(self) -> list[Location]:
        """Expand a pattern. A part of it that is the very name of something stands for itself."""
        if self.query or not glob.has_magic(self.path) or self.exists():
            return [self]
        parts = self.path.split("/")
        k = next(k for k, part in enumerate(parts) if glob.has_magic(part))
        if self.web or not k:
            return [Location(self.fs, path) for path in sorted(self.fs.glob(self.path))]
        found = Location(self.fs, "/".join(parts[:k]) or "/")._matches(parts[k:])
        return sorted(set(found), key=lambda place: place.path)

    def _matches(self, parts: list[str]) -> list[Location]:
        if not parts:
            return [self]
        part, rest, folder = parts[0], parts[1:], self.path.rstrip("/")

        def below(name: str, parts: list[str]) -> list[Location]:
            return Location(self.fs, f"{folder}/{name}")._matches(parts)

        if part == "**":
            linked = self.local and os.path.islink(self.path)
            deeper = [] if linked else [p for name in self.names() for p in below(name, parts)]
            return self._matches(rest) + deeper
        if Location(self.fs, f"{folder}/{part}").exists():
            return below(part, rest)
        names = self.names() if glob.has_magic(part) else set()
        return [p for name in names if fnmatch.fnmatchcase(name, part) for p in below(name, rest)]

    def start(self, count: int) -> bytes:
        """Read the first bytes of a file."""
        if not self.web:
            return bytes(self.fs.cat_file(self.path, start=0, end=count))
        with self.fs.open(self.path, "rb", block_size=0) as file:  # a server need not do ranges
            return bytes(file.read(count))

    def is_zarr(self) -> bool:
        """Whether it is a Zarr store, of format 2 or 3."""
        files = (self / name for name in ("zarr.json", ".zgroup", ".zarray", ".zmetadata"))
        return any(file.exists() and (not self.web or file.start(1) == b"{") for file in files)

    def read(self) -> bytes:
        """Read a whole file."""
        return bytes(self.fs.cat_file(self.path))

    def write(self, content: bytes | memoryview) -> None:
        """Write a whole file, which a crash leaves whole or absent."""
        if not self._flat:
            self.fs.makedirs(self.path.rsplit("/", 1)[0], exist_ok=True)
        if self.local:
            draft = f"{self.path}.{os.urandom(6).hex()}.partial"
            with open(draft, "wb") as file:
                file.write(content)
            os.replace(draft, self.path)
        else:
            self.fs.pipe_file(self.path, bytes(content))

    def remove(self) -> None:
        """Delete it with all that it holds, or raise. A link is deleted, not followed."""
        from .objects import delete_tree

        if self.local:
            if os.path.lexists(self.path):
                link = os.path.islink(self.path)
                os.unlink(self.path) if link else self.fs.rm(self.path, recursive=True)
        elif self.fs.async_impl and self._flat:
            fsspec.asyn.sync(self.fs.loop, delete_tree, self.fs, self.path)
        elif self.exists():
            if self.fs.isdir(self.path):
                for name in self.names():
                    (self / name).remove()
                with contextlib.suppress(FileNotFoundError):  # it went with its last file
                    self.fs.rmdir(self.path)
            else:
                self.fs.rm_file(self.path)

    def overlaps(self, other: Location) -> bool:
        """Whether one of the two is, or holds, the other."""
        a, b = f"{self}/", f"{other}/"
        return a.startswith(b) or b.startswith(a)

    def store(self, read_only: bool = False) -> Any:
        """Return it as a Zarr store."""
        import zarr.storage
        from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

        from .objects import FsspecStore

        if self.local:
            return zarr.storage.LocalStore(self.path, read_only=read_only)
        if self.fs.async_impl:
            fresh = {"asynchronous": True, "use_listings_cache": False}
            fs = type(self.fs)(*self.fs.storage_args, **self.fs.storage_options | fresh)
        else:
            fs = AsyncFileSystemWrapper(self.fs, asynchronous=True)
        return FsspecStore(fs, read_only=read_only, path=self.path)

    def stamp(self) -> str:
        """Digest the names, sizes and ages of all its files, as records of format 1 do."""
        digest = hashlib.sha256(str(self).encode())
        with contextlib.suppress(OSError, NotImplementedError):  # a server need not list
            for name, about in sorted(self.fs.find(self.path, detail=True).items()):
                age = [about.get(key) for key in ("mtime", "ETag", "etag", "LastModified")]
                digest.update(repr((name, about.get("size"), age)).encode())
        return digest.hexdigest()
