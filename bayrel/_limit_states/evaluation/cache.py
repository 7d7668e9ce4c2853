"""Evaluations of g in an SQLite file.

The table `calls` holds (key of g, digest of the arguments, value). Format 2 adds `functions`, with the named parts of
each g and when it was last used. A g that came from format 1 has no parts, and the file's last change as its time.
"""

import hashlib
import json
import os
import shutil
import sqlite3
import tempfile
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayrel._errors import ModelError
from bayrel._limit_states.evaluation.calling import Arguments, count_points
from bayrel._limit_states.evaluation.fingerprint import Parts
from bayrel._types import FloatArray, IndexArray

FORMAT = 2
# Both are part of the format. SQLite keeps the application's id in the file's header.
_APPLICATION_ID = int.from_bytes(b"BYRL")
_KEY_BYTES = 20
# How long to wait while another run writes to the same file.
_LOCK_SECONDS = 60


class StoredFunction(NamedTuple):
    """A g of which the file holds calls. One from format 1 has no `parts`."""

    parts: Parts | None
    last_used: float


class Cache:
    """The stored calls of one g. Calls that raised or timed out are not kept, as they may succeed another time."""

    def __init__(self, path: str | os.PathLike[str], fingerprint: bytes):
        self._path = Path(path).expanduser().resolve()
        self._fingerprint = fingerprint
        last_change = self._path.stat().st_mtime if self._path.exists() else 0.0
        self._protected: Path | None = None
        if self._path.is_file() and _is_protected(self._path):  # it can still answer, through a copy
            folder = tempfile.mkdtemp()
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self._protected, self._path = self._path, shutil.copyfile(self._path, Path(folder, self._path.name))
        with self._transaction() as database:
            database.execute("BEGIN IMMEDIATE")
            if _create_or_check(database, path) == 1:
                _upgrade_format_1(database, last_change)

    def functions(self) -> dict[bytes, StoredFunction]:
        """Those that have calls here, by key, with the one used last at the end."""
        query = "SELECT * FROM functions f WHERE EXISTS (SELECT 1 FROM calls WHERE g = f.g) ORDER BY last_used"
        with self._transaction() as database:
            rows = database.execute(query).fetchall()
        return {
            key: StoredFunction(parts and frozenset(map(tuple, json.loads(parts))), last_used)
            for key, parts, last_used in rows
        }

    def register(self, parts: Parts) -> None:
        """Record what this g consists of, so that a later run can tell how its own differs."""
        row = (self._fingerprint, json.dumps(sorted(parts)), time.time())
        with self._transaction() as database:
            database.execute("INSERT OR REPLACE INTO functions VALUES (?, ?, ?)", row)

    def take_over(self, key: bytes) -> None:
        """Make the calls under this key of format 1 those of this g, so that no later version of g can claim them."""
        with self._transaction() as database:
            database.execute("UPDATE OR IGNORE calls SET g = ? WHERE g = ?", (self._fingerprint, key))
            database.execute("DELETE FROM functions WHERE g = ?", (key,))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing, so that a killed run leaves the file whole."""
        try:
            with closing(sqlite3.connect(self._path, timeout=_LOCK_SECONDS)) as database, database:
                yield database
        except sqlite3.Error as error:
            raise ModelError(
                f"The cache {self._path} cannot be used ({error}). Give another file, in a folder that exists."
            ) from error

    def keys(self, arguments: Arguments) -> list[bytes]:
        """For each point, a digest of its arguments' names, shapes and values."""
        names = sorted(arguments)
        size = count_points(arguments)
        layout = repr([(name, arguments[name].shape[:-1]) for name in names]).encode()
        columns = np.concatenate([arguments[name].reshape(-1, size) for name in names], dtype="<f8")
        rows = columns.T + 0.0  # turns −0.0 into 0.0
        return [hashlib.sha256(layout + row.tobytes()).digest()[:_KEY_BYTES] for row in rows]

    def fill(self, keys: Sequence[bytes], values: FloatArray) -> tuple[IndexArray, IndexArray]:
        """Put the stored values into `values`, at the first point that has each key.

        Returns:
            The distinct points still to evaluate, and for each point the first one equal to it.
        """
        first_with_key: dict[bytes, int] = {}
        first_equal = [first_with_key.setdefault(key, index) for index, key in enumerate(keys)]
        missing = []
        query = "SELECT value FROM calls WHERE g = ? AND arguments = ?"
        with self._transaction() as database:
            for key, index in first_with_key.items():
                row = database.execute(query, (self._fingerprint, key)).fetchone()
                if row is None:
                    missing.append(index)
                else:
                    values[index] = np.nan if row[0] is None else row[0]  # SQLite stores NaN as NULL
        return np.array(missing, dtype=int), np.array(first_equal, dtype=int)

    def store(self, finished: Sequence[tuple[bytes, float]]) -> None:
        """Keep these pairs of a key and a value."""
        if self._protected:
            raise ModelError(
                f"The cache {self._protected} is write-protected and lacks some calls. Use a writable copy."
            )
        rows = [(self._fingerprint, key, float(value)) for key, value in finished]
        with self._transaction() as database:
            database.executemany("INSERT OR REPLACE INTO calls VALUES (?, ?, ?)", rows)


def _is_protected(file: Path) -> bool:
    """SQLite also writes a journal beside the file. The mode is read too, as root has access to everything."""
    return not (file.stat().st_mode & 0o222 and os.access(file, os.W_OK) and os.access(file.parent, os.W_OK))


def _create_or_check(database: sqlite3.Connection, path: str | os.PathLike[str]) -> int:
    """The file's format. An empty one starts as format 1. One that is no cache, or is newer, is refused."""
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
    if not tables and not application:
        database.execute(
            "CREATE TABLE calls (g BLOB, arguments BLOB, value REAL, PRIMARY KEY (g, arguments)) WITHOUT ROWID"
        )
        database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        return 1
    if application != _APPLICATION_ID:
        raise ModelError(f"{path} is some other database, and is left as it is. Give cache= a new file's name.")
    if version > FORMAT:
        raise ModelError(
            f"{path} has format {version}, and this bayrel reads up to {FORMAT}. Upgrade to a newer version."
        )
    return int(version)


def _upgrade_format_1(database: sqlite3.Connection, last_change: float) -> None:
    database.execute("CREATE TABLE functions (g BLOB PRIMARY KEY, parts TEXT, last_used REAL)")
    database.execute("INSERT INTO functions SELECT DISTINCT g, NULL, ? FROM calls", (last_change,))
    database.execute(f"PRAGMA user_version = {FORMAT}")
