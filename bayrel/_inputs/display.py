"""A table that describes inputs, as text and as HTML."""

from __future__ import annotations

import html
from typing import NamedTuple

import numpy as np

from bayrel._distributions.base import describe_values
from bayrel._inputs.correlation import CopulaPair
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.labels import Label
from bayrel._inputs.variables import Constant, Variable, is_random

_PAIRS_SHOWN = 10


class Row(NamedTuple):
    name: str
    role: str
    description: str


def heading(joint: JointModel) -> str:
    count = joint.transform.dimension
    variables = f"{count} basic variable" + ("" if count == 1 else "s")
    sizes = ", ".join(f"{dim}: {size}" for dim, size in joint.batch.sizes.items())
    batch = f"batch ({sizes})" if sizes else "one case"
    return f"Inputs: {variables}, {batch}"


def rows(joint: JointModel) -> list[Row]:
    """The basic variables, then the other variables, then the correlations."""
    variables = [
        _labelled(variable_row(name, joint.variables[name]), joint.provenance.labels[name]) for name in joint.names
    ]
    variables.sort(key=lambda row: row.role != "basic")
    refused = [Row(name, "refused", joint.provenance.unavailable[name]) for name in joint.refused]
    return variables + correlation_rows(joint) + refused


def as_text(joint: JointModel) -> str:
    table = rows(joint)
    name_width = max(len(row.name) for row in table)
    role_width = max(len(row.role) for row in table)
    lines = [f"  {row.name:{name_width}}  {row.role:{role_width}}  {row.description}" for row in table]
    return "\n".join([heading(joint), *lines])


def as_html(joint: JointModel) -> str:
    body = ""
    for row in rows(joint):
        cells = "".join(f"<td style='text-align: left'>{html.escape(text)}</td>" for text in row)
        body += f"<tr>{cells}</tr>"
    caption = f"<caption>{html.escape(heading(joint))}</caption>"
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    return f"<table class='tex2jax_ignore mathjax_ignore'>{caption}{body}</table>"


def _labelled(row: Row, label: Label) -> Row:
    units = f", in {label.units}" if label.units else ""
    description = f": {label.description}" if label.description else ""
    return row._replace(description=row.description + units + description)


def variable_row(name: str, variable: Variable) -> Row:
    elements = variable.elements
    if elements.dims:
        name += f"[{', '.join(f'{dim}: {size}' for dim, size in elements.sizes.items())}]"
    if isinstance(variable, Constant):
        role = "parameter" if variable.batch.has_draws else "constant"
        return Row(name, role, describe_values(np.asarray(variable.values), elements.followed_by(variable.batch)))
    return Row(name, "basic" if is_random(variable) else "derived", str(variable.text))


def correlation_rows(joint: JointModel) -> list[Row]:
    shown: list[Row] = []
    for pairs in joint.pairs:
        room = _PAIRS_SHOWN - len(shown)
        for first, second, values in zip(pairs.first[:room], pairs.second, pairs.values, strict=False):
            description = f"{describe_values(values, pairs.batch)} ({pairs.kind})"
            if isinstance(pairs, CopulaPair):
                description += f", {pairs.family} copula"
                description += "" if pairs.nu is None else f" with nu={describe_values(pairs.nu, pairs.batch)}"
            shown.append(Row(f"{first}, {second}", "correlation", description))
    left_out = sum(len(pairs.first) for pairs in joint.pairs) - len(shown)
    if left_out:
        shown.append(Row("…", "correlation", f"{left_out} more pairs"))
    return shown
