"""A walk through any object that ends in a digest. Pickle serves only to reach the parts: nothing is unpickled.

The digests are keys in users' caches. Any change to what is hashed, or to its order, makes their stored calls unusable.
"""

import hashlib
import io
import pickle
import types
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

# Entries of a class that do not bear on what it computes.
_IGNORED_IN_CLASS = {
    "__dict__",
    "__weakref__",
    "__doc__",
    "__module__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
}


class Digester(ABC):
    """`opaque` collects the types of the parts whose state could not be read."""

    def __init__(self) -> None:
        self.opaque: list[str] = []
        self._in_progress: set[int] = set()

    @abstractmethod
    def label(self, part: Any) -> str | None:
        """Text that stands for the whole of a module or class, such as a library's name and version."""

    @abstractmethod
    def function_contents(self, function: types.FunctionType) -> list[Any]:
        """What decides the function's behaviour."""

    def is_opened(self, part: Any) -> bool:
        """Whether `contents` stands for this part, as pickle would record its name alone."""
        kinds = types.FunctionType | types.CodeType | type | property | staticmethod | classmethod
        return isinstance(part, kinds) or hasattr(type(part), "cache_info")  # the latter is `functools.cache`

    def contents(self, part: Any) -> list[Any]:
        if isinstance(part, types.CodeType):
            return [part.co_code, part.co_consts, part.co_names, part.co_varnames, part.co_exceptiontable]
        if isinstance(part, type):
            return [part.__bases__, *class_entries(part)]
        if isinstance(part, types.FunctionType):
            return self.function_contents(part)
        return [part.fget if isinstance(part, property) else part.__wrapped__]

    def digest(self, value: Any) -> bytes:
        if id(value) in self._in_progress:
            return b"cycle"
        self._in_progress.add(id(value))
        try:
            return self._pickled(value)
        except Exception:  # some part cannot be pickled, so the parts are taken one by one
            return self._joined(self._parts(value))
        finally:
            self._in_progress.discard(id(value))

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (dict, list, tuple):
            return list(value.items() if isinstance(value, dict) else value)
        try:
            return [list(each) if isinstance(each, Iterator) else each for each in value.__reduce_ex__(4)]
        except Exception:
            self.opaque.append(type(value).__name__)
            return [type(value), getattr(value, "__dict__", None)]

    def _joined(self, parts: Iterable[Any]) -> bytes:
        return hashlib.sha256(b"".join(map(self.digest, parts))).digest()

    def _pickled(self, value: Any) -> bytes:
        stream = io.BytesIO()
        stand_in = self._stand_in

        class Pickler(pickle.Pickler):
            def persistent_id(self, part: Any) -> str | None:
                return stand_in(part, part is value)

        pickler = Pickler(stream, protocol=4)
        pickler.fast = True  # no memo, so equal values give equal bytes whichever of them are one object
        pickler.dump(value)
        return hashlib.sha256(stream.getvalue()).digest()

    def _stand_in(self, part: Any, is_root: bool) -> str | None:
        """Text for what pickle would record by name alone, or in no fixed order."""
        if isinstance(part, set | frozenset):
            return b"".join(sorted(map(self.digest, part))).hex()
        if isinstance(part, types.ModuleType | type) and (label := self.label(part)):
            return label
        if not self.is_opened(part):
            return None
        digest = self._joined(self.contents(part)) if is_root else self.digest(part)
        return digest.hex()


def class_entries(cls: type) -> list[tuple[str, Any]]:
    entries = []
    for name, entry in vars(cls).items():
        ignored = name in _IGNORED_IN_CLASS or name.startswith("__dataclass")
        if not ignored and not isinstance(entry, types.MemberDescriptorType):
            entries.append((name, entry))
    return entries


def cell_value(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None
