"""Evaluations of g in an SQLite file: one table of (fingerprint of g, digest of the arguments, value)."""

import hashlib
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from bayrel._errors import ModelError
from bayrel._limit_states.evaluation.calling import count
from bayrel._types import Array

FORMAT = 1
_APPLICATION = int.from_bytes(b"BYRL")
_WAIT_FOR_OTHERS = 60


class Cache:
    """Calls that raised or timed out are not kept, as they may succeed another time."""

    def __init__(self, path: str | os.PathLike[str], fingerprint: bytes):
        self._path, self._fingerprint = Path(path).expanduser().resolve(), fingerprint
        with self._open() as database:
            database.execute("BEGIN IMMEDIATE")
            application, version, tables = (
                database.execute(query).fetchone()[0]
                for query in ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
            )
            if not tables and not application:
                database.execute(
                    "CREATE TABLE calls (g BLOB, arguments BLOB, value REAL, PRIMARY KEY (g, arguments)) WITHOUT ROWID"
                )
                database.execute(f"PRAGMA application_id = {_APPLICATION}")
                database.execute(f"PRAGMA user_version = {FORMAT}")
            elif application != _APPLICATION:
                raise ModelError(f"{path} is some other database, and is left as it is. Give cache= a new file's name.")
            elif version > FORMAT:
                raise ModelError(
                    f"{path} has format {version}, and this bayrel reads up to {FORMAT}. Upgrade to a newer version."
                )

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        """One transaction, so that a killed run leaves the file whole."""
        try:
            with closing(sqlite3.connect(self._path, timeout=_WAIT_FOR_OTHERS)) as database, database:
                yield database
        except sqlite3.Error as error:
            raise ModelError(
                f"The cache {self._path} cannot be used ({error}). Give another file, in a folder that exists."
            ) from error

    def keys(self, arguments: Mapping[str, Array]) -> list[bytes]:
        names, size = sorted(arguments), count(arguments)
        layout = repr([(name, arguments[name].shape[:-1]) for name in names]).encode()
        rows = np.concatenate([arguments[name].reshape(-1, size) for name in names], dtype="<f8").T + 0.0
        return [hashlib.sha256(layout + row.tobytes()).digest()[:20] for row in rows]

    def fill(self, keys: Sequence[bytes], values: Array) -> tuple[Array, Array]:
        """Put known values in. Returns the distinct points still to evaluate, and for each point the first like it."""
        first: dict[bytes, int] = {}
        sources, wanted = np.array([first.setdefault(key, at) for at, key in enumerate(keys)], dtype=int), []
        with self._open() as database:
            for key, at in first.items():
                row = database.execute(
                    "SELECT value FROM calls WHERE g = ? AND arguments = ?", (self._fingerprint, key)
                ).fetchone()
                if row is None:
                    wanted.append(at)
                else:
                    values[at] = np.nan if row[0] is None else row[0]
        return np.array(wanted, dtype=int), sources

    def store(self, finished: Sequence[tuple[bytes, float]]) -> None:
        with self._open() as database:
            rows = [(self._fingerprint, key, float(value)) for key, value in finished]
            database.executemany("INSERT OR REPLACE INTO calls VALUES (?, ?, ?)", rows)
