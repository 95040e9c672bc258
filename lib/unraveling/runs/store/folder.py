"""A folder of results. Each file holds trajectories of one point, and is never changed."""

import errno
import os
import re
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import TypeVar

from unraveling.runs.pooling import pooled
from unraveling.runs.result import Result, encoded
from unraveling.runs.store import files
from unraveling.runs.store.identity import point_key

Folder = str | PathLike[str]
_KEY = re.compile(r"([0-9a-f]{32})-")  # the start of a file's name
_VERSION = re.compile(r"\.v(\d+)\.nc$")
_GROWS_TO = 2**20  # bytes
_PAUSES = 0.01, 0.1, 1.0  # seconds
T = TypeVar("T")


class StoreWarning(UserWarning):
    """A file in a store was not used: it is damaged, or is not named as a store's files are.

    >>> import pathlib, tempfile, warnings
    >>> with tempfile.TemporaryDirectory() as store:
    ...     pathlib.Path(store, "notes.nc").touch()
    ...     with warnings.catch_warnings(record=True, action="always", category=ur.StoreWarning) as caught:
    ...         result = ur.simulate(ur.Circuit(2, [("X", 0)]), trajectories=1, store=store)
    >>> "notes.nc is not named as a store's files are" in str(caught[0].message)
    True
    """


class Store:
    """A folder of results. Reading changes nothing, unless `repair` allows a damaged file to be set aside.

    Attributes:
        paths: The files of each point, by its key.
        damaged: Those that could not be used.
    """

    def __init__(self, folder: Folder, repair: bool = False) -> None:
        self.folder = Path(folder).expanduser()
        self.repair = repair
        self.damaged: set[Path] = set()
        self._latest: dict[str, Path] = {}  # the file of each point that this run wrote last
        if not self.folder.is_dir() and (self.folder.exists() or not repair):
            raise ValueError(f"there is no store at {self.folder}: it is not a folder.")
        for path in self._list():
            warnings.warn(f"{path} is not named as a store's files are, and was not read.", StoreWarning, 2)

    def _list(self) -> list[Path]:
        """Sort the files by point, and return the strangers."""
        self.paths: dict[str, list[Path]] = {}
        strangers = []
        for name in _despite_stale_handles(_names_in, self.folder):
            path = self.folder / name
            key = _KEY.match(name)
            version = _VERSION.search(name)
            if version:
                # A later format may name its files otherwise, but a user's means.v2.nc is not one of them.
                number = int(version[1]) if key else files.format_of(path)
                files.check_format(path, number)
            if name.endswith(".nc") and key:
                self.paths.setdefault(key[1], []).append(path)
            elif name.endswith(".nc") and not name.startswith("."):
                strangers.append(path)
        return strangers

    def load(self, key: str) -> Result | None:
        """Return all that is stored of a point."""
        parts = []
        for path in self.paths.get(key, ()):
            try:
                part = _despite_stale_handles(Result.load, path)
                if _key(part) != key:
                    raise files.Damaged(f"{path} is damaged: it holds another point than its name says.")
                parts.append(part)
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ESTALE):
                    raise
                self._list()  # a run that is under way may have put a larger file in its place
                if path in self.paths.get(key, ()):
                    raise
                return self.load(key)
            except files.Damaged as error:
                self._report(path, error)
        if not parts:
            return None
        if len(parts) == 1:
            return parts[0]
        return pooled(parts)

    def _report(self, path: Path, error: Exception) -> None:
        """Warn of a damaged file once, and set it aside if that is allowed."""
        if path in self.damaged:
            return
        self.damaged.add(path)
        outcome = "It is left out. The next run sets it aside and computes its trajectories again."
        if self.repair:
            try:
                aside = path.replace(f"{path}.damaged")
                outcome = f"It is set aside as {aside.name}, and its trajectories are computed again."
            except OSError:  # another run was quicker, or the store is read-only
                outcome = "It is left out."
        warnings.warn(f"{error} {outcome}", StoreWarning, 2)

    def check_writable(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.folder)) from None

    def add(self, result: Result) -> None:
        """Write a file. While that is small it absorbs this run's last one, so that few are left."""
        key = _key(result)
        last = self._latest.get(key)
        if last:
            try:
                result = pooled([Result.load(last), result])
            except (OSError, files.Damaged):  # the next reader reports it
                last = None
        content = encoded(result)
        checksum = content[-12:].decode()  # its last digits
        path = self.folder / f"{key}-{checksum}.v{files.FORMAT}.nc"
        files.write_whole(path, content)
        self._latest[key] = path
        if len(content) > _GROWS_TO:
            del self._latest[key]
        if last and last != path:
            with suppress(OSError):  # as on Windows while it is read. Its trajectories count once anyway.
                last.unlink()


def pack(stores: list[Store], destination: Folder) -> int:
    """Write one file for each point of the stores into a new store, and return how many.

    The files appear only when all are written, so a call that fails can be repeated.
    """
    packed = Store(destination, repair=True)
    if packed.paths:
        raise ValueError(f"{destination} holds results already. Pack into a new folder.")
    packed.check_writable()
    with TemporaryDirectory(prefix=".", suffix=".part", dir=packed.folder) as scratch, ExitStack() as undo:
        unfinished = Store(scratch)
        for key in sorted({key for store in stores for key in store.paths}):
            found = [store.load(key) for store in stores]
            parts = [part for part in found if part]
            if parts:
                unfinished.add(pooled(parts))
        written = list(unfinished.folder.iterdir())
        for path in written:
            undo.callback((packed.folder / path.name).unlink, missing_ok=True)
            path.replace(packed.folder / path.name)
        undo.pop_all()
    files.sync_folder(packed.folder)
    return len(written)


def _names_in(folder: Path) -> list[str]:
    if folder.exists():
        return sorted(os.listdir(folder))
    return []


def _despite_stale_handles(read: Callable[[Path], T], path: Path) -> T:
    """Read again if NFS reports a stale handle, as it does when another machine has changed the folder."""
    for pause in _PAUSES:
        try:
            return read(path)
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
        time.sleep(pause)
    return read(path)


def _key(result: Result) -> str:
    return point_key(result.parameters, result.provenance["seed"].values[0])
