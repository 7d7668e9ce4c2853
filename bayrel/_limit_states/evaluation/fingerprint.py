"""A digest of what a function computes: its code, and the values and the user's other code that it refers to.

Pickle serves only to walk through objects. Nothing is ever unpickled.

The digests are keys in users' caches. Any change to what is hashed, or to its order, makes their stored calls unusable.
"""

import hashlib
import io
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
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


def fingerprint(function: Any, version: str | None, warnings: list[str]) -> bytes:
    """The digest of a function and its `version`. Adds to `warnings` if part of its state cannot be seen."""
    digester = _Digester()
    digest = digester.digest((function, version))
    if digester.opaque and version is None:
        warnings.append(
            f"g refers to a {digester.opaque[0]}, whose state the cache cannot see. Give LimitState a version=, and "
            "change it when that state does."
        )
    return digest


def _library_label(module_name: str | None) -> str | None:
    """The name and version of a library's module, which stand for its code. None for the user's own."""
    module = sys.modules.get(module_name or "")
    top = (module_name or "").partition(".")[0]
    if module is None or top in ("__main__", "__mp_main__"):
        return None
    file = getattr(module, "__file__", None) or ""
    if (
        top in (*sys.stdlib_module_names, "bayrel")
        or file.startswith(_LIBRARY_FOLDERS)
        or "site-packages" in Path(file).parts
    ):
        return f"{module_name} {getattr(sys.modules.get(top), '__version__', '')}"
    return None


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


class _Digester:
    """Walks through an object. `opaque` collects the types of the parts whose state it could not read."""

    def __init__(self) -> None:
        self.opaque: list[str] = []
        self._in_progress: set[int] = set()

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
        if isinstance(part, types.ModuleType):
            return _library_label(part.__name__) or part.__name__
        if isinstance(part, type) and _library_label(part.__module__):
            return f"{_library_label(part.__module__)} {part.__qualname__}"
        if not _holds_code(part):
            return None
        digest = self._joined(_contents(part)) if is_root else self.digest(part)
        return digest.hex()


def _holds_code(part: Any) -> bool:
    kinds = types.FunctionType | types.CodeType | type | property | staticmethod | classmethod
    return isinstance(part, kinds) or hasattr(type(part), "cache_info")  # the latter is `functools.cache`


def _contents(part: Any) -> list[Any]:
    """What decides the behaviour of something that holds code."""
    if isinstance(part, types.CodeType):
        return [part.co_code, part.co_consts, part.co_names, part.co_varnames, part.co_exceptiontable]
    if isinstance(part, type):
        return _class_contents(part)
    if isinstance(part, types.FunctionType):
        return _function_contents(part)
    return [part.fget if isinstance(part, property) else part.__wrapped__]


def _class_contents(cls: type) -> list[Any]:
    contents: list[Any] = [cls.__bases__]
    for name, entry in vars(cls).items():
        ignored = name in _IGNORED_IN_CLASS or name.startswith("__dataclass")
        if not ignored and not isinstance(entry, types.MemberDescriptorType):
            contents.append((name, entry))
    return contents


def _function_contents(function: types.FunctionType) -> list[Any]:
    closure = [_cell_value(cell) for cell in function.__closure__ or ()]
    values = [function.__defaults__, function.__kwdefaults__, *closure]
    namespace = function.__globals__
    library = _library_label(namespace.get("__name__"))
    if library:
        return [library, function.__qualname__, function.__code__, *values]

    names = sorted(set(_global_names(function.__code__)))
    values += [namespace[name] for name in names if name in namespace]
    # A module that is imported inside the function is not among its globals.
    sources = [_own_module_source(name) for name in names if name not in namespace]
    values += [source for source in sources if source]
    # Of the user's own modules, the attributes that the function names count. The list grows as it is walked.
    modules: list[types.ModuleType] = []
    for value in values:
        if isinstance(value, types.ModuleType) and not _library_label(value.__name__) and value not in modules:
            modules.append(value)
            values += [vars(value)[name] for name in names if name in vars(value)]
    return [function.__code__, function.__dict__, *values]


def _cell_value(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _own_module_source(name: str) -> bytes | None:
    """The source of the user's module of this name, which may not have been imported yet."""
    for folder in sys.path:
        file = Path(folder, f"{name}.py")
        if not folder.startswith(_LIBRARY_FOLDERS) and file.is_file():
            return file.read_bytes()
    return None
