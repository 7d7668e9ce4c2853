"""The key under which a cache of format 1 holds the calls of g. It serves only to find them, and must never change."""

import sys
import types
from pathlib import Path
from typing import Any

from bayrel._limit_states.evaluation.digester import Digester, cell_value
from bayrel._limit_states.evaluation.user_code import LIBRARY_FOLDERS, names_in

# The release that wrote format 1. A g that refers to bayrel had this in its key.
_RELEASE = "0.1.0"
# By Python's version, the digests that its ready limit states had. They have been rewritten since, to the same values.
_READY_LIMIT_STATES = {
    (3, 11): {
        "axial_pile": "8bff3bebb985a6d3325eab2bcde5695b3cacf54ab5d3cc2c950a604851ac3c06",
        "drained_bearing": "dc954c6fbeb5065277b24f2eac21540a4d2d42126e5ce46771ee473562ecbefe",
        "gravity_wall": "7d6266c61efe43aba19e121bbb517b23521ab3a505b5efc62b47c47fd442f613",
        "infinite_slope": "4c640cef740289949ac3241acc22040739ea3c131cbf94525dee4a80d7791078",
        "settlement": "ba7eff8420e0d3a050ef73ce32d20c593dab3edbe717842478fe19a6d124d600",
        "undrained_bearing": "48bf0a608688623358c52d3abb54dd6e4de11502cd8253468b77f4fe92c41ad4",
    },
    (3, 12): {
        "axial_pile": "42941697bcc3c6288729925979b3a0637df4a2cb33da9ea47c5a83013e5bd8d2",
        "drained_bearing": "aae940d0ff2c28891f72237edba6b87e73794afc4e859e8303d2d66b9770d00c",
        "gravity_wall": "a90f81f733d6c092a973d0eacbf5afd00163e82b1c0025ded3e6bcb7c06d7aea",
        "infinite_slope": "5906f48797fd7ed84e400407cb1b278cf60255759ff35af68a182dcd0ef6dc6c",
        "settlement": "a6aae2c00420b0ee47c0913378a41c922a56142c1e159eb6c74c0c3811c91c67",
        "undrained_bearing": "f373b42dde41b3b529bfe149df5ed6575ddee8f1457633d5b6a8bfc85572a3bd",
    },
    (3, 13): {
        "axial_pile": "593d4fb2a8c7729c8ed581be04cf357df3a7b4e92619385cbc5d98049bee26a9",
        "drained_bearing": "e73a87adafe7a74c049b50d051fef08d196bedce026b7a004d563b1544425b6d",
        "gravity_wall": "f05c59334d36fcb72f69a5e08986a11fc92be39ce93997e657ad43a1c72ccd99",
        "infinite_slope": "a59be8c5143ddfd394d5eedeb185fed2da17b48072492b112a07d587082e445b",
        "settlement": "0140f3c8c026eace738ee9e33083f2e05d1609544da207f8576e4704d541a88f",
        "undrained_bearing": "8a82f4f2371c6b358696635b2fdeaa03db46e723d3b2afff3d05494e1e814aca",
    },
}


def key_of_format_1(function: Any, version: str | None) -> bytes:
    return _Format1().digest((function, version))


class _Format1(Digester):
    def digest(self, value: Any) -> bytes:
        if isinstance(value, types.FunctionType) and (value.__module__ or "").startswith("bayrel.geo."):
            known = _READY_LIMIT_STATES.get(sys.version_info[:2], {})
            if value.__qualname__ in known:
                return bytes.fromhex(known[value.__qualname__])
        return super().digest(value)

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
