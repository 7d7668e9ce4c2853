"""A digest of what a function computes: its code, and the values and the user's other code that it refers to.

Pickle serves only to walk through objects. Nothing is ever unpickled.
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

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_CLASS_NOISE = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}


def fingerprint(function: Any, version: str | None, notes: list[str]) -> bytes:
    walk = _Walk()
    digest = walk.digest((function, version))
    if walk.opaque and version is None:
        notes.append(
            f"g refers to a {walk.opaque[0]}, whose state the cache cannot see. Give LimitState a version=, and change "
            "it when that state does."
        )
    return digest


def _installed(module_name: str | None) -> str | None:
    """The name and version of a library's module, which stand for its code. None for the user's own."""
    module, top = sys.modules.get(module_name or ""), (module_name or "").partition(".")[0]
    if module is None or top in ("__main__", "__mp_main__"):
        return None
    file = getattr(module, "__file__", None) or ""
    if (
        top in (*sys.stdlib_module_names, "bayrel")
        or file.startswith(_INSTALLED)
        or "site-packages" in Path(file).parts
    ):
        return f"{module_name} {getattr(sys.modules.get(top), '__version__', '')}"
    return None


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


class _Walk:
    def __init__(self) -> None:
        self.opaque: list[str] = []
        self._open: set[int] = set()

    def digest(self, value: Any) -> bytes:
        if id(value) in self._open:
            return b"cycle"
        self._open.add(id(value))
        try:
            return self._pickled(value)
        except Exception:  # some part cannot be pickled, so the parts are taken one by one
            return self._joined(self._parts(value))
        finally:
            self._open.discard(id(value))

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
        stream, stand_in = io.BytesIO(), self._stand_in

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
            return _installed(part.__name__) or part.__name__
        if isinstance(part, type) and (library := _installed(part.__module__)):
            return f"{library} {part.__qualname__}"
        if (
            not isinstance(part, types.FunctionType | types.CodeType | type | property)
            and not hasattr(type(part), "cache_info")
            and not isinstance(part, staticmethod | classmethod)
        ):
            return None
        return (self._joined(self._contents(part)) if is_root else self.digest(part)).hex()

    def _contents(self, part: Any) -> list[Any]:
        if isinstance(part, types.CodeType):
            return [part.co_code, part.co_consts, part.co_names, part.co_varnames, part.co_exceptiontable]
        if isinstance(part, type):
            own = {
                name: each
                for name, each in vars(part).items()
                if name not in _CLASS_NOISE and not name.startswith("__dataclass")
            }
            return [
                part.__bases__,
                *((name, each) for name, each in own.items() if not isinstance(each, types.MemberDescriptorType)),
            ]
        if not isinstance(part, types.FunctionType):
            return [part.fget if isinstance(part, property) else part.__wrapped__]
        held = [part.__defaults__, part.__kwdefaults__, *(_cell(cell) for cell in part.__closure__ or ())]
        if library := _installed(part.__globals__.get("__name__")):
            return [library, part.__qualname__, part.__code__, *held]
        names = sorted(set(_names(part.__code__)))
        found = [*held, *(part.__globals__[name] for name in names if name in part.__globals__)]
        # Of the user's own modules, whether imported above the function or in it, the attributes that it names count.
        found += [module for name in names if name not in part.__globals__ and (module := _own_module(name))]
        modules: list[types.ModuleType] = []
        for each in found:
            if isinstance(each, types.ModuleType) and not _installed(each.__name__) and each not in modules:
                modules.append(each)
                found += [vars(each)[name] for name in names if name in vars(each)]
        return [part.__code__, part.__dict__, *found]


def _cell(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _own_module(name: str) -> bytes | None:
    """The source of the user's module of this name, which may not have been imported yet."""
    for folder in sys.path:
        if not folder.startswith(_INSTALLED) and (file := Path(folder, f"{name}.py")).is_file():
            return file.read_bytes()
    return None
