"""Which modules are the user's own, and what a function's bytecode says that it uses."""

import ast
import dis
import functools
import importlib.util
import inspect
import sys
import sysconfig
import types
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from itertools import pairwise
from pathlib import Path
from typing import Any

from bayrel._limit_states.evaluation.digester import cell_value

LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_LOADS_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")
_LOADS_NAME = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME", *_LOADS_ATTRIBUTE)
_IMPORTS_BY_TEXT = {"import_module", "__import__"}
_CHANGES_CONTAINER = {"append", "appendleft", "extend", "insert", "add", "update", "setdefault", "pop", "remove", "put"}


def library_label(module_name: str | None) -> str | None:
    """The name and version of a library's module, which stand for its code. None for the user's own."""
    module = sys.modules.get(module_name or "")
    top = (module_name or "").partition(".")[0]
    if module is None or top in ("__main__", "__mp_main__"):
        return None
    package = sys.modules.get(top)
    # By place and not by name: the user's profile.py or site.py hides the standard one.
    file = getattr(module, "__file__", None) or getattr(package, "__file__", None)
    if top == "bayrel" or (_is_installed(file) if file else top in sys.stdlib_module_names):
        return f"{module_name} {getattr(package, '__version__', '')}"
    return None


def is_own_module(value: Any) -> bool:
    return isinstance(value, types.ModuleType) and not library_label(value.__name__)


def _is_installed(file: str) -> bool:
    return file.startswith(LIBRARY_FOLDERS) or not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """This code, and that of the functions and classes which it defines."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


def _instructions(code: types.CodeType) -> list[dis.Instruction]:
    return [step for each in nested_code(code) for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]


def names_in(code: types.CodeType) -> list[str]:
    """Those of globals, attributes and imported modules."""
    return sorted({name for each in nested_code(code) for name in each.co_names})


def globals_in(code: types.CodeType) -> list[str]:
    return sorted({step.argval for step in _instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})


def names_used_whole(code: types.CodeType) -> set[str]:
    """The names that stand on their own somewhere, as `site` does in `limit(site)` but not in `site.depth`."""
    return {
        step.argval
        for step, following in pairwise(_instructions(code))
        if step.opname in _LOADS_NAME and (following.opname not in _LOADS_ATTRIBUTE or following.argval == "__dict__")
    }


def names_changed(code: types.CodeType) -> set[str]:
    """The outer names and attributes that the code assigns or adds to, as in `history.append(x)` or `memo[x] = y`."""
    changed = set()
    steps = _instructions(code)
    for index, (step, following) in enumerate(pairwise(steps)):
        if (
            step.opname == "STORE_GLOBAL"
            or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars)
            or (step.opname == "STORE_ATTR" and steps[index - 1].opname == "SWAP")
        ):
            changed.add(step.argval)
        elif step.opname in _LOADS_NAME:
            after_key = [each.opname for each in steps[index + 2 : index + 4]]
            sets_item = after_key[:1] == ["STORE_SUBSCR"] or after_key == ["COPY", "COPY"]
            if sets_item or (following.opname in _LOADS_ATTRIBUTE and following.argval in _CHANGES_CONTAINER):
                changed.add(step.argval)
    return changed


def codes_reached(function: Any) -> list[types.CodeType]:
    """The code of the function, and of the user's other functions that it names."""
    codes = []
    waiting = [function]
    while waiting:
        each = waiting.pop()
        each = each.func if isinstance(each, functools.partial) else each
        each = inspect.getattr_static(each, "__call__", None) if not inspect.isroutine(each) else each
        each = each.__func__ if inspect.ismethod(each) else each
        if inspect.isfunction(each) and each.__code__ not in codes and not library_label(each.__module__):
            codes.append(each.__code__)
            waiting += [each.__globals__.get(name) for name in globals_in(each.__code__)]
            waiting += map(cell_value, each.__closure__ or ())
    return codes


def tells_booleans_by_type(code: types.CodeType) -> bool:
    """As in `flag is True`, `isinstance(flag, bool)` or `json.dumps(flag)`, in code that has no `~`."""
    steps = _instructions(code)
    compares = any(isinstance(step.argval, bool) and after.opname == "IS_OP" for step, after in pairwise(steps))
    names = set(names_in(code))
    asks_type = {"isinstance", "bool"} <= names or not names.isdisjoint(("dump", "dumps", "safe_dump"))
    return (compares or asks_type) and all(step.opname != "UNARY_INVERT" for step in steps)


def imported_modules(code: types.CodeType, package: str | None) -> dict[str, Path]:
    """The files of the user's modules that the code imports, directly or through others. None of them is run."""
    found: dict[str, Path] = {}
    waiting = list(_imported_names(code, package))
    tried = set()
    while waiting:
        name = waiting.pop()
        spec = None if name in tried else _own_spec(name)
        tried.add(name)
        if spec is not None and spec.origin and Path(spec.origin).is_file():
            found[name] = Path(spec.origin)
            if (compiled := compiled_file(found[name])) is not None:
                waiting += _imported_names(compiled, spec.parent)
    return dict(sorted(found.items()))


def compiled_file(file: Path) -> types.CodeType | None:
    """None for an extension module, or a file with a syntax error."""
    try:
        return compile(file.read_bytes(), str(file), "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return None


def _imported_names(code: types.CodeType, package: str | None) -> Iterator[str]:
    """Every name that may be a module: for `from a.b import c`, these are a, a.b and a.b.c."""
    steps = _instructions(code)
    names = []
    for index, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, members = steps[index - 2].argval, steps[index - 1].argval
            with suppress(ImportError):
                module = importlib.util.resolve_name("." * level + step.argval, package)
                names += [module, *(f"{module}.{member}" for member in members or ())]
    if not _IMPORTS_BY_TEXT.isdisjoint(names_in(code)):
        names += [step.argval for step in steps if step.opname == "LOAD_CONST" and isinstance(step.argval, str)]
    for name in names:
        words = name.split(".")
        if all(word.isidentifier() for word in words):
            yield from (".".join(words[:count]) for count in range(1, len(words) + 1))


def _own_spec(name: str) -> ModuleSpec | None:
    """`importlib.util.find_spec` would import the parents of a dotted name."""
    parent, _, last = name.rpartition(".")
    if parent:
        outer = _own_spec(parent)
        folders = list(outer.submodule_search_locations or ()) if outer else []
        spec = PathFinder.find_spec(last, folders) if folders else None
        if spec is not None and spec.origin:
            return importlib.util.spec_from_file_location(name, spec.origin)
        return spec
    try:
        spec = None if name in ("bayrel", "__main__") else importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None or spec.origin in ("built-in", "frozen"):
        return None
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
    return None if all(map(_is_installed, places)) else spec


def syntax_of(file: Path) -> str:
    """A module's source without its comments and layout."""
    return ast.dump(ast.parse(file.read_bytes()))


def literal_constants(file: Path) -> dict[str, Any]:
    """The numbers and text that a module assigns once at its top level, as in `K = 3`."""
    tree = ast.parse(file.read_bytes())
    assigned = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    constants = {}
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if isinstance(target, ast.Name) and assigned.count(target.id) == 1:
                with suppress(ValueError, TypeError):
                    constants[target.id] = ast.literal_eval(node.value)
    return {name: value for name, value in constants.items() if isinstance(value, int | float | str | tuple)}
