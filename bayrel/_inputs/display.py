"""A table that describes inputs, as text and as HTML."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING

import numpy as np

from bayrel._dims import DRAW_DIMS
from bayrel._distributions.base import describe_values
from bayrel._inputs.variables import Constant, Variable, is_random

if TYPE_CHECKING:
    from bayrel._inputs.inputs import Inputs

_PAIRS_SHOWN = 10


def heading(inputs: Inputs) -> str:
    batch = ", ".join(f"{dim}: {size}" for dim, size in inputs.sizes.items())
    count = inputs._transform.dimension
    return f"Inputs: {count} basic variable{'s' * (count != 1)}, " + (f"batch ({batch})" if batch else "one case")


def rows(inputs: Inputs) -> list[tuple[str, str, str]]:
    """The name, role and description of each variable and correlation."""
    shown = [_row(name, variable) for name, variable in inputs._variables.items() if not variable.hidden]
    shown.sort(key=lambda row: row[1] != "basic")
    pairs = [
        (f"{first}, {second}", "correlation", f"{describe_values(values, each.batch)} ({each.kind})")
        for each in inputs._pairs
        for first, second, values in zip(each.first[:_PAIRS_SHOWN], each.second, each.values, strict=False)
    ][:_PAIRS_SHOWN]
    more = sum(len(each.first) for each in inputs._pairs) - len(pairs)
    return shown + pairs + ([("…", "correlation", f"{more} more pairs")] if more else [])


def _row(name: str, variable: Variable) -> tuple[str, str, str]:
    elements = variable.elements
    title = name + (f"[{', '.join(f'{dim}: {size}' for dim, size in elements.sizes.items())}]" if elements.dims else "")
    if isinstance(variable, Constant):
        role = "parameter" if set(variable.batch.dims) & set(DRAW_DIMS) else "constant"
        return title, role, describe_values(np.asarray(variable.values), elements.followed_by(variable.batch))
    return title, "basic" if is_random(variable) else "derived", str(variable.text)


def as_text(inputs: Inputs) -> str:
    table = rows(inputs)
    name_width, role_width = (max(len(row[column]) for row in table) for column in (0, 1))
    return "\n".join(
        [heading(inputs), *(f"  {name:{name_width}}  {role:{role_width}}  {text}" for name, role, text in table)]
    )


def as_html(inputs: Inputs) -> str:
    cell = "<td style='text-align: left'>{}</td>"
    body = "".join(f"<tr>{''.join(cell.format(html.escape(text)) for text in row)}</tr>" for row in rows(inputs))
    return (
        f"<table class='tex2jax_ignore mathjax_ignore'><caption>{html.escape(heading(inputs))}</caption>{body}</table>"
    )
