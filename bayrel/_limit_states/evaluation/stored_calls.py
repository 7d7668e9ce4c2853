"""Which calls in a cache are those of this g, and what to tell the user about the others."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bayrel._errors import ModelError
from bayrel._limit_states.evaluation.cache import Cache, StoredFunction
from bayrel._limit_states.evaluation.calling import Arguments
from bayrel._limit_states.evaluation.fingerprint import Fingerprint, Parts, differing, listed
from bayrel._limit_states.evaluation.fingerprint_format_1 import key_of_format_1
from bayrel._limit_states.limit_state import CallOptions

# Derived: below this, even the ninth power of a number fits into 64 bits.
_SMALL_INTEGER = 128
_START_AFRESH = "give LimitState a new version= to start afresh."


class StoredCalls:
    """Opens the cache under the key of g, its version and its files. Adds what the user should know to `warnings`."""

    def __init__(self, options: CallOptions, fingerprint: Fingerprint, warnings: list[str]):
        assert options.cache is not None
        self._options = options
        self._warnings = warnings
        self._stamps = self._file_stamps()
        self._contents = self._file_contents()
        given = [("version=", repr(options.version)), *self._contents]
        key = hashlib.sha256(fingerprint.digest + repr(given).encode()).digest()
        self.cache = Cache(options.cache, key)

        parts = fingerprint.parts.union(given)
        stored = self.cache.functions()
        self.cache.register(parts)
        self._has_format_1_calls = self._take_over_format_1(stored, fingerprint)
        if stored and key not in stored and not self._has_format_1_calls:
            warnings.append(
                f"The cache {options.cache} held calls of another g only, so this one started afresh"
                f"{_difference(parts, list(stored.values())[-1].parts)}. Those calls are kept: undo a change that you "
                "did not mean, and they are found again."
            )
        if fingerprint.opaque and options.version is None:
            warnings.append(
                f"g refers to a {fingerprint.opaque[0]}, whose state the cache cannot see. Give LimitState a version=, "
                "and change it when that state does."
            )

    def _take_over_format_1(self, stored: dict[bytes, StoredFunction], fingerprint: Fingerprint) -> bool:
        """Such a key missed some modules and all files, so the calls count only if none of these is newer."""
        if all(each.parts is not None for each in stored.values()):
            return False
        key = key_of_format_1(self._options.function, self._options.version)
        if key not in stored:
            return False
        unseen = [file for file in (*fingerprint.beyond_format_1, *self._stamps) if file.exists()]
        newer = [file.name for file in unseen if file.stat().st_mtime > stored[key].last_used]
        if newer:
            self._warnings.append(f"{listed(newer)} changed after an earlier release stored its calls of g.")
            return False
        self.cache.take_over(key)
        if unseen:
            self._warnings.append(
                "The cache's calls are from an earlier release, which may not have noticed edits to "
                f"{listed([file.name for file in unseen])}. If there were any since the first call, {_START_AFRESH}"
            )
        return True

    def review(self, arguments: Arguments) -> None:
        """The release that wrote format 1 let integers overflow, and added booleans as "or"."""
        if not self._has_format_1_calls:
            return
        self._has_format_1_calls = False
        whole = {name: value for name, value in arguments.items() if value.dtype.kind in "iub"}
        names = [name for name, each in whole.items() if each.itemsize < 8 or np.any(np.abs(each) >= _SMALL_INTEGER)]
        if names:
            self._warnings.append(
                f"The cache's calls are from an earlier release, which gave g {listed(names)} as NumPy's integers or "
                f"booleans. If g takes high powers of them or adds booleans, {_START_AFRESH}"
            )

    def check_files(self) -> None:
        """Raise if a file of g has other content than when the key was made."""
        stamps = self._file_stamps()
        if stamps != self._stamps:
            changed = sorted({name for name, _ in set(self._file_contents()) ^ set(self._contents)})
            if changed:
                raise ModelError(
                    f"During the run, {listed(changed)} changed, so later calls were not stored. In files=, name "
                    "only what g reads and nothing that it writes, and run it again."
                )
            self._stamps = stamps

    def _files(self) -> Iterator[tuple[str, Path]]:
        """Named without the folders above them, so that a study can be moved."""
        for path in self._options.files:
            for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
                if not file.is_dir() and "__pycache__" not in file.parts:
                    yield f"the file {file.relative_to(path.parent).as_posix()}", file

    def _file_stamps(self) -> dict[Path, tuple[int, int]]:
        states = {file: file.stat() for _, file in self._files() if file.exists()}
        return {file: (state.st_mtime_ns, state.st_size) for file, state in states.items()}

    def _file_contents(self) -> list[tuple[str, str]]:
        contents = []
        for name, file in self._files():
            try:
                with file.open("rb") as stream:
                    contents.append((name, hashlib.file_digest(stream, "sha256").hexdigest()))
            except OSError as error:
                raise ModelError(f"{file} cannot be read ({error.strerror}). Restore it, or change files=.") from error
        return contents


def _difference(parts: Parts, earlier: Parts | None) -> str:
    if earlier is None:
        return ""
    names = differing(parts, earlier) or sorted({name for name, _ in parts ^ earlier})
    return f". It differs from the last one in {listed(names) or 'its own code or data'}"
