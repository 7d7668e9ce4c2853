"""A table that describes inputs, as text and as HTML."""

from __future__ import annotations

import html

import numpy as np

from bayrel._dims import DRAW_DIMS
from bayrel._distributions.base import describe_values
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.variables import Constant, Variable, is_random

_PAIRS_SHOWN = 10


def heading(joint: JointModel) -> str:
    batch = ", ".join(f"{dim}: {size}" for dim, size in joint.batch.sizes.items())
    count = joint.transform.dimension
    return f"Inputs: {count} basic variable{'s' * (count != 1)}, " + (f"batch ({batch})" if batch else "one case")


def rows(joint: JointModel) -> list[tuple[str, str, str]]:
    """The name, role and description of each variable and correlation."""
    shown = [_row(name, variable) for name, variable in joint.variables.items() if not variable.hidden]
    shown.sort(key=lambda row: row[1] != "basic")
    pairs = [
        (f"{first}, {second}", "correlation", f"{describe_values(values, each.batch)} ({each.kind})")
        for each in joint.pairs
        for first, second, values in zip(each.first[:_PAIRS_SHOWN], each.second, each.values, strict=False)
    ][:_PAIRS_SHOWN]
    more = sum(len(each.first) for each in joint.pairs) - len(pairs)
    return shown + pairs + ([("…", "correlation", f"{more} more pairs")] if more else [])


def _row(name: str, variable: Variable) -> tuple[str, str, str]:
    elements = variable.elements
    title = name + (f"[{', '.join(f'{dim}: {size}' for dim, size in elements.sizes.items())}]" if elements.dims else "")
    if isinstance(variable, Constant):
        role = "parameter" if set(variable.batch.dims) & set(DRAW_DIMS) else "constant"
        return title, role, describe_values(np.asarray(variable.values), elements.followed_by(variable.batch))
    return title, "basic" if is_random(variable) else "derived", str(variable.text)


def as_text(joint: JointModel) -> str:
    table = rows(joint)
    name_width, role_width = (max(len(row[column]) for row in table) for column in (0, 1))
    return "\n".join(
        [heading(joint), *(f"  {name:{name_width}}  {role:{role_width}}  {text}" for name, role, text in table)]
    )


def as_html(joint: JointModel) -> str:
    cell = "<td style='text-align: left'>{}</td>"
    body = "".join(f"<tr>{''.join(cell.format(html.escape(text)) for text in row)}</tr>" for row in rows(joint))
    return (
        f"<table class='tex2jax_ignore mathjax_ignore'><caption>{html.escape(heading(joint))}</caption>{body}</table>"
    )
