"""The key under which a cache of format 1 holds the calls of g. It serves only to find them, and must never change."""

import sys
import types
from pathlib import Path
from typing import Any

from bayrel._limit_states.evaluation.digester import Digester, cell_value
from bayrel._limit_states.evaluation.user_code import LIBRARY_FOLDERS, names_in

# The release that wrote format 1. A g that refers to bayrel had this in its key.
_RELEASE = "0.1.0"


def key_of_format_1(function: Any, version: str | None) -> bytes:
    return _Format1().digest((function, version))


class _Format1(Digester):
    def label(self, part: Any) -> str | None:
        if isinstance(part, types.ModuleType):
            return _library_label(part.__name__) or part.__name__
        library = _library_label(part.__module__)
        return library and f"{library} {part.__qualname__}"

    def function_contents(self, function: types.FunctionType) -> list[Any]:
        closure = [cell_value(cell) for cell in function.__closure__ or ()]
        values = [function.__defaults__, function.__kwdefaults__, *closure]
        namespace = function.__globals__
        library = _library_label(namespace.get("__name__"))
        if library:
            return [library, function.__qualname__, function.__code__, *values]

        names = names_in(function.__code__)
        values += [namespace[name] for name in names if name in namespace]
        sources = [_own_module_source(name) for name in names if name not in namespace]
        values += [source for source in sources if source]
        modules: list[types.ModuleType] = []
        for value in values:  # the list grows as it is walked
            if isinstance(value, types.ModuleType) and not _library_label(value.__name__) and value not in modules:
                modules.append(value)
                values += [vars(value)[name] for name in names if name in vars(value)]
        return [function.__code__, function.__dict__, *values]


def _library_label(module_name: str | None) -> str | None:
    module = sys.modules.get(module_name or "")
    top = (module_name or "").partition(".")[0]
    if module is None or top in ("__main__", "__mp_main__"):
        return None
    if top == "bayrel":
        return f"{module_name} {_RELEASE}"
    file = getattr(module, "__file__", None) or ""
    if top in sys.stdlib_module_names or file.startswith(LIBRARY_FOLDERS) or "site-packages" in Path(file).parts:
        return f"{module_name} {getattr(sys.modules.get(top), '__version__', '')}"
    return None


def _own_module_source(name: str) -> bytes | None:
    for folder in sys.path:
        file = Path(folder, f"{name}.py")
        if not folder.startswith(LIBRARY_FOLDERS) and file.is_file():
            return file.read_bytes()
    return None
