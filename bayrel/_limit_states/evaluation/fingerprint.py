"""A digest of what a function computes: its code, and the values and the user's other code that it refers to.

The digests are keys in users' caches. Any change to what is hashed, or to its order, makes their stored calls unusable.
"""

from __future__ import annotations

import sys
import types
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from bayrel._limit_states.evaluation import user_code
from bayrel._limit_states.evaluation.digester import Digester, cell_value, class_entries
from bayrel._limit_states.evaluation.user_code import is_own_module, library_label

# Pairs of a name, such as "model.LIMIT", and the digest of what it holds. Lambdas can share a name.
Parts: TypeAlias = frozenset[tuple[str, str]]

_PART_BYTES = 8
_NAMES_SHOWN = 5


@dataclass(frozen=True)
class Fingerprint:
    """What is known of a function in this process.

    Attributes:
        digest: Of all that it depends on.
        parts: Its named functions and values, which tell where two fingerprints differ.
        resident: Those parts that belong to the user's loaded modules. They do not travel with a pickled function.
        unset: The names of the parts that hold None, as those do which a worker is to fill in.
        opaque: The types of the objects whose state cannot be read.
        beyond_format_1: The files of the modules that a key of format 1 may not have covered.
        changes_objects: Whether its code adds to or assigns something that outlives the call, such as a list.
    """

    digest: bytes
    parts: Parts
    resident: Parts
    unset: frozenset[str]
    opaque: tuple[str, ...]
    beyond_format_1: tuple[Path, ...]
    changes_objects: bool

    @classmethod
    def of(cls, function: Any) -> Fingerprint:
        walk = _Walk()
        digest = walk.digest(function)
        return cls(
            digest,
            frozenset(walk.parts),
            frozenset(walk.resident),
            frozenset(walk.unset),
            tuple(walk.opaque),
            tuple(sorted(walk.beyond_format_1)),
            changes_objects=not walk.changed_names.isdisjoint(walk.data_names),
        )


def differing(parts: Parts, others: Parts) -> list[str]:
    """The names that both have, and under which `parts` holds something else."""
    return sorted({name for name, _ in parts - others} & {name for name, _ in others})


def listed(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_SHOWN]) + (", …" if len(names) > _NAMES_SHOWN else "")


class _Walk(Digester):
    def __init__(self) -> None:
        super().__init__()
        self.parts: set[tuple[str, str]] = set()
        self.resident: set[tuple[str, str]] = set()
        self.unset: set[str] = set()
        self.beyond_format_1: set[Path] = set()
        self.changed_names: set[str] = set()
        self.data_names: set[str] = set()
        self._opened: dict[int, tuple[Any, bytes]] = {}

    def digest(self, value: Any) -> bytes:
        """Functions are walked once. In a large model the ways to reach them are too many to follow each."""
        if not isinstance(value, types.FunctionType | types.ModuleType | type):
            return super().digest(value)
        if id(value) not in self._opened:
            self._opened[id(value)] = value, super().digest(value)
        return self._opened[id(value)][1]

    def label(self, part: Any) -> str | None:
        if isinstance(part, types.ModuleType):
            return self._library(part.__name__)
        library = self._library(part.__module__)
        return library and f"{library} {part.__qualname__}"

    def is_opened(self, part: Any) -> bool:
        return super().is_opened(part) or is_own_module(part) or _is_numba(part) or _is_scipy_law(part)

    def contents(self, part: Any) -> list[Any]:
        if isinstance(part, types.ModuleType):  # passed as a value, so any of its attributes may be read
            self._note_file(vars(part))
            entries = [(name, value) for name, value in sorted(vars(part).items()) if not name.startswith("__")]
            return [self._named(_title(part.__name__), name, value, resident=True) for name, value in entries]
        if isinstance(part, type):
            resident = getattr(sys.modules.get(part.__module__), part.__name__, None) is part
            owner = _title(part.__module__, part.__qualname__)
            return [part.__bases__, *(self._named(owner, *entry, resident) for entry in class_entries(part))]
        if _is_numba(part):  # its pickle holds a random identifier
            return [type(part), part.__wrapped__, getattr(part, "targetoptions", {}).get("fastmath")]
        if _is_scipy_law(part):  # its pickle holds NumPy's global random state
            state = part.__getstate__()
            return [type(part), {name: state[name] for name in sorted(state) if name != "_random_state"}]
        if isinstance(part, property):
            return [part.fget, part.fset]
        return super().contents(part)

    def function_contents(self, function: types.FunctionType) -> list[Any]:
        code, namespace = function.__code__, function.__globals__
        closure = dict(zip(code.co_freevars, map(cell_value, function.__closure__ or ()), strict=True))
        defaults = [function.__defaults__, function.__kwdefaults__]
        module = namespace.get("__name__") or ""
        if library := self._library(module):
            return [library, function.__qualname__, code, defaults, closure]
        if module.partition(".")[0] in sys.stdlib_module_names:
            self._note_file(namespace)

        resident = getattr(sys.modules.get(module), "__dict__", None) is namespace
        title = _title(module, function.__qualname__)
        changed = user_code.names_changed(code)
        self.changed_names |= changed
        if code.co_varnames[:1] == ("self",) and code.co_name not in ("__init__", "__post_init__"):
            self.data_names |= changed.difference(namespace)
        contents = [
            self._record(f"the code of {title}", code, resident),
            self._record(f"the defaults of {title}", defaults, resident),
            function.__dict__,
        ]
        for name, value in closure.items():
            contents += self._used(code, title, name, value, resident=False)
        for name in user_code.globals_in(code):
            if name in namespace:
                contents += self._used(code, _title(module), name, namespace[name], resident)
        for name, file in user_code.imported_modules(code, namespace.get("__package__")).items():
            self.beyond_format_1.add(file)
            contents.append(self._record(f"the module {name}", self._imported(name, file), resident=True))
        return contents

    def _used(
        self, code: types.CodeType, owner: str, name: str, value: Any, resident: bool, within: tuple[Any, ...] = ()
    ) -> list[Any]:
        """A value that the code names. Of one of the user's modules, only the attributes that it names count."""
        if not is_own_module(value) or name in user_code.names_used_whole(code):
            return [self._named(owner, name, value, resident)]
        if value.__name__.partition(".")[0] in sys.stdlib_module_names:
            self._note_file(vars(value))
        contents: list[Any] = [name]
        for attribute in user_code.names_in(code):
            if attribute in vars(value) and value not in within:
                entry = vars(value)[attribute]
                contents += self._used(code, _title(value.__name__), attribute, entry, True, (*within, value))
        return contents

    def _named(self, owner: str, name: str, value: Any, resident: bool) -> tuple[str, bytes]:
        """Code is left to record its own parts, so that a difference is named where it lies."""
        if Digester.is_opened(self, value) or isinstance(value, types.ModuleType) or _is_numba(value):
            return name, self.digest(value)
        self.data_names.add(name)
        title = f"{owner}.{name}".lstrip(".")
        if value is None:
            self.unset.add(title)
        return name, self._record(title, value, resident)

    def _record(self, title: str, value: Any, resident: bool) -> bytes:
        digest = self.digest(value)
        part = (title, digest[:_PART_BYTES].hex())
        self.parts.add(part)
        if resident:
            self.resident.add(part)
        return digest

    def _library(self, module: str | None) -> str | None:
        label = library_label(module)
        if label and module:
            self.parts.add((f"the version of {module.partition('.')[0]}", label.partition(" ")[2]))
        return label

    def _imported(self, name: str, file: Path) -> list[Any]:
        """A module that g imports as it runs. It counts by its file, as it may not have been imported yet.

        If it has been, and the file was edited since, g still runs the earlier constants and functions.
        """
        compiled = user_code.compiled_file(file)
        if compiled is None:
            return [file.read_bytes()]
        loaded = vars(sys.modules[name]) if name in sys.modules else {}
        earlier = {}
        for constant, value in user_code.literal_constants(file).items():
            if self.digest(loaded.get(constant, value)) != self.digest(value):
                earlier[constant] = self.digest(loaded[constant])
        written = {self.digest(each) for each in user_code.nested_code(compiled)}
        for attribute, value in loaded.items():
            is_defined_here = isinstance(value, types.FunctionType) and value.__code__.co_filename == str(file)
            if is_defined_here and self.digest(value.__code__) not in written:
                earlier[attribute] = self.digest(value.__code__)
        return [user_code.syntax_of(file), earlier]

    def _note_file(self, namespace: dict[str, Any]) -> None:
        if namespace.get("__file__"):
            self.beyond_format_1.add(Path(namespace["__file__"]))


def _title(module: str, name: str = "") -> str:
    """The script has another name in a worker, so it goes without one."""
    return ".".join(each for each in (module, name) if each not in ("", "__main__", "__mp_main__"))


def _is_numba(part: Any) -> bool:
    return str(type(part).__module__).startswith("numba.") and hasattr(part, "__wrapped__")


def _is_scipy_law(part: Any) -> bool:
    kind = type(part)
    return hasattr(kind, "random_state") and any(base.__module__.startswith("scipy.stats") for base in kind.__mro__)
