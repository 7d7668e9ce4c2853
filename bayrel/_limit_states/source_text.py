"""A limit state as text: its source, with the functions and the numbers that it refers to."""

from __future__ import annotations

import ast
import dis
import functools
import inspect
import linecache
import sysconfig
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from bayrel._limit_states.limit_state import LimitState, options_of
from bayrel._limit_states.systems import System, structure_of

# Chosen, so that a result stays small: the helper functions, and the numbers of an array, that are kept.
_MOST_FUNCTIONS = 12
_MOST_NUMBERS = 200
_OPERATIONS = ("BINARY_OP", "COMPARE_OP")
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


@dataclass
class FunctionText:
    """What a result records of one function.

    Attributes:
        title: Such as "g", or a component's name.
        description: The first paragraph of its docstring.
        source: Its own, followed by that of the functions that it calls. Empty where Python kept none.
        values: By name, the numbers that these take from outside.
        rebuild: For an object of `bayrel.geo`, its class and arguments, from which a report can draw it.
    """

    title: str
    description: str = ""
    source: str = ""
    values: dict[str, str] = field(default_factory=dict)
    rebuild: dict[str, Any] | None = None


class FunctionRecord:
    """The functions of one analysis by title, read before it starts."""

    def __init__(self, functions: Mapping[str, Any]):
        self._functions = functions
        self._before = self._read()

    def _read(self) -> list[FunctionText]:
        return [each for title, function in self._functions.items() for each in texts_of(title, function)]

    def texts(self) -> list[FunctionText]:
        """Without the values that have changed since, such as a count of the calls. They are no data of g."""
        return [
            replace(
                before, values={name: value for name, value in before.values.items() if now.values.get(name) == value}
            )
            for before, now in zip(self._before, self._read(), strict=True)
        ]


def texts_of(title: str, g: Any) -> list[FunctionText]:
    """A system gives its structure, and then each component."""
    if isinstance(g, System):
        parts = [texts_of(name, each)[0] for name, each in structure_of(g).components.items()]
        return [FunctionText(title, "A system of the components below.", repr(g)), *parts]
    if isinstance(g, str) or hasattr(g, "owner"):
        return [FunctionText(title, "An expression of the PyMC model.", str(g))]

    text = FunctionText(title)
    function = options_of(g).function if isinstance(g, LimitState) else g
    while isinstance(function, functools.partial):
        bound = {**{f"argument {at + 1}": each for at, each in enumerate(function.args)}, **function.keywords}
        text.values |= {name: _as_text(value) or f"{value!r:.200}" for name, value in bound.items()}
        function = function.func
    text.description = " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split())
    if hasattr(function, "_arguments") and type(function).__module__.startswith("bayrel."):
        text.source = repr(function)
        text.rebuild = {"class": type(function).__name__, "arguments": function._arguments}  # noqa: SLF001
        return [text]

    owner = function.__self__ if inspect.ismethod(function) else function
    if not inspect.isfunction(owner):
        held = {f"self.{name}": _as_text(value) for name, value in getattr(owner, "__dict__", {}).items()}
        text.values |= {name: value for name, value in held.items() if value and not name.startswith("self._")}
        function = (
            function.__func__
            if inspect.ismethod(function)
            else inspect.getattr_static(type(function), "__call__", None)
        )
    if inspect.isfunction(function):
        _add_sources(text, inspect.unwrap(function))
    return [text]


def _add_sources(text: FunctionText, first: FunctionType) -> None:
    functions = [first]
    sources = []
    for function in functions:  # the list grows as helpers are met
        sources.append(_source_of(function.__code__))
        for name, value in _references(function):
            helper = inspect.unwrap(value) if inspect.isfunction(value) else None
            if inspect.isfunction(helper) and _is_part_of_the_calculation(helper):
                if helper not in functions and len(functions) < _MOST_FUNCTIONS:
                    functions.append(helper)
                    if helper.__name__ != name:
                        text.values[name] = (
                            _source_of(helper.__code__) if helper.__name__ == "<lambda>" else helper.__name__
                        )
            elif shown := _as_text(value):
                text.values.setdefault(name, shown)
    text.source = "\n\n".join(filter(None, sources)) if sources[0] else ""


def _is_part_of_the_calculation(function: FunctionType) -> bool:
    """The user's own code, or a ready limit state."""
    module = function.__module__ or ""
    if module.startswith("bayrel."):
        return module.startswith("bayrel.geo.")
    return not function.__code__.co_filename.startswith(_LIBRARIES)


def _references(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Its globals, the variables that it closes over, and what it takes from the user's modules among them."""
    names = _names_in(function.__code__)
    for name in names:
        if name in function.__globals__:
            value = function.__globals__[name]
            yield name, value
            file = getattr(value, "__file__", None) if inspect.ismodule(value) else None
            if file and not file.startswith(_LIBRARIES):
                yield from ((f"{name}.{each}", vars(value)[each]) for each in names if each in vars(value))
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.default is not parameter.empty and repr(parameter.default) not in _source_of(function.__code__):
            yield f"{name}, by default", parameter.default


@functools.lru_cache(maxsize=256)
def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names_in(each)]
    return tuple(dict.fromkeys([*code.co_names, *inner]))


def _as_text(value: Any) -> str:
    """Numbers alone are recorded: other values may be private, and are no part of the mechanics."""
    if isinstance(value, dict):
        items = {key: _as_text(each) for key, each in list(value.items())[:_MOST_NUMBERS] if not isinstance(each, dict)}
        return (
            "{" + ", ".join(f"{key!r}: {each}" for key, each in items.items()) + "}"
            if items and all(items.values())
            else ""
        )
    if not isinstance(value, int | float | list | tuple | np.ndarray | np.number):
        return ""
    try:
        array = np.asarray(value)
    except Exception:  # a list can hold anything
        return ""
    if array.dtype.kind not in "fiub":
        return ""
    if array.size > _MOST_NUMBERS:
        return f"{array.size} numbers from {array.min():.6g} to {array.max():.6g}, shaped {array.shape}"
    return repr(array.tolist())


def _source_of(code: CodeType) -> str:
    return _source_at(code, code.co_filename, tuple(code.co_positions()))


@functools.lru_cache(maxsize=256)
def _source_at(code: CodeType, file: str, positions: tuple[tuple[int | None, ...], ...]) -> str:
    """The definition that compiles from this place. Equal code can stand at several, so the place is in the key."""
    linecache.checkcache(file)
    source = "".join(linecache.getlines(file))
    spans = [each for each in positions if None not in each and each[2:] != (0, 0)]
    found = None
    for node in _definitions(source):  # outer ones come first
        first_line = min([node.lineno, *(each.lineno for each in getattr(node, "decorator_list", ()))])
        if first_line != code.co_firstlineno or getattr(node, "name", "<lambda>") != code.co_name:
            continue
        start, end = (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)
        if isinstance(node, ast.FunctionDef) or all(start <= (a, c) and (b, d) <= end for a, b, c, d in spans):
            found = node
    if found is None or not _compiles_to(found, code):
        return ""
    if isinstance(found, ast.Lambda):
        return ast.unparse(found)
    lines = source.splitlines()[found.lineno - 1 : found.end_lineno]
    if ast.get_docstring(found) is not None and len(found.body) > 1:
        docstring = found.body[0]
        del lines[docstring.lineno - found.lineno : (docstring.end_lineno or 0) - found.lineno + 1]
    return textwrap.dedent("\n".join(lines))


@functools.lru_cache(maxsize=8)
def _definitions(source: str) -> list[ast.Lambda | ast.FunctionDef]:
    try:
        return [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Lambda | ast.FunctionDef)]
    except (SyntaxError, ValueError):
        return []


def _compiles_to(node: ast.Lambda | ast.FunctionDef, code: CodeType) -> bool:
    """Whether the text has the running code's numbers and names. The file may have been edited since its import."""
    try:
        module = compile(ast.unparse(node), "<limit state>", "exec")
    except SyntaxError:  # such as `nonlocal`, away from its scope
        return True
    fresh = [each for each in module.co_consts if isinstance(each, CodeType) and each.co_name == code.co_name][-1]
    return _ingredients(fresh) == _ingredients(code)


def _ingredients(code: CodeType) -> set[object]:
    """Without what depends on the scope in which it was compiled."""
    found: set[object] = {*code.co_names, *code.co_varnames, *code.co_freevars, *code.co_cellvars}
    found.update(("operator", each.argrepr) for each in dis.get_instructions(code) if each.opname in _OPERATIONS)
    for each in code.co_consts:
        if isinstance(each, CodeType):
            found |= _ingredients(each)
        elif isinstance(each, int | float):
            found.add(each)
    return found
