"""The API page as plain Markdown, from the docstrings."""

import inspect
import re
import textwrap
from pathlib import Path

import bayrel as br

# The heading for the names of each package, in the page's order.
GROUPS = {
    "Inputs": ("_inputs", "_bridge", "_posterior"),
    "Distributions": ("_distributions",),
    "Limit states": ("_limit_states",),
    "Methods": ("_methods",),
    "Tables, plots and files": ("_reporting",),
    "Decisions": ("_decisions",),
    "Errors and statuses": ("_errors", "_solvers"),
    "Geotechnics": ("geo",),
}
INTRODUCTION = """# API

Everything public is in `bayrel`, written `br`, and in `br.geo`. `help(br.form)` shows the same text. The examples
assume `import numpy as np, xarray as xr, bayrel as br`, and the tests run them. A source credits where a method was
published. The papers were not at hand, so the methods are [validated](validation.md) by their results.
"""


def public_names():
    found = {f"br.{name}": getattr(br, name) for name in br.__all__ if name not in ("geo", "__version__")}
    return found | {f"br.geo.{name}": getattr(br.geo, name) for name in br.geo.__all__}


def members_of(name, kind):
    """The public methods and properties that a class defines itself."""
    own = vars(kind).items() if inspect.isclass(kind) else ()
    return {
        f"{name}.{key}": each
        for key, each in own
        if key[0] != "_" and (inspect.isfunction(each) or isinstance(each, property))
    }


def sections_of(thing):
    """The text of a docstring by heading. The description has none."""
    parts = re.split(r"(?m)^([A-Z]\w+):\n", inspect.getdoc(thing))
    return {"": parts[0].strip()} | {
        head: textwrap.dedent(body).strip() for head, body in zip(parts[1::2], parts[2::2], strict=True)
    }


def parameters_of(thing):
    if isinstance(thing, property) or (inspect.isclass(thing) and issubclass(thing, BaseException | int)):
        return None
    return [
        each.replace(annotation=each.empty)
        for each in inspect.signature(thing).parameters.values()
        if each.name != "self"
    ]


def entry(name, thing, level):
    parameters = parameters_of(thing)
    lines = [f"{'#' * level} {name}"]
    if parameters is not None:
        signature = re.sub(r"<function (\w+) at \w+>", r"br.\1", str(inspect.Signature(parameters)))
        call = textwrap.fill(f"{name}{signature}", 116, subsequent_indent="    ")
        lines.append(f"```\n{call}\n```")
    for head, body in sections_of(thing).items():
        if head in ("Args", "Attributes"):
            lines.append(re.sub(r"(?m)^([*\w, ]*\w):", r"- `\1`:", re.sub(r"\n +", " ", body)))
        elif head == "Examples":
            lines.append(f"```pycon\n{body}\n```")
        else:
            lines.append(f"**{head}.** {body}" if head else body)
    if level == 3:
        file = Path(inspect.getsourcefile(inspect.unwrap(thing))).relative_to(Path(br.__file__).parents[1])
        lines.append(f"Code: `{file.as_posix()}`")
    return "\n\n".join(lines)


def api_page():
    groups = {heading: {} for heading in GROUPS}
    for name, thing in sorted(public_names().items(), key=lambda item: item[0].lower()):
        (heading,) = [heading for heading, packages in GROUPS.items() if thing.__module__.split(".")[1] in packages]
        groups[heading][name] = thing
    links = {
        heading: [f"[{name[3:]}](#{name.replace('.', '').lower()})" for name in names]
        for heading, names in groups.items()
    }
    parts = [
        INTRODUCTION
        + "\n| Group | Names |\n|---|---|\n"
        + "\n".join(f"| {key} | {', '.join(each)} |" for key, each in links.items())
    ]
    for heading, names in groups.items():
        parts.append(f"## {heading}")
        for name, thing in names.items():
            parts.append(entry(name, thing, 3))
            parts += [entry(key, each, 4) for key, each in members_of(name, thing).items()]
    return "\n\n".join(parts) + "\n"
