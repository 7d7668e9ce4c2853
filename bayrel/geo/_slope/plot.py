"""The picture of a slope: its section, and the critical circles and any field at a result's design points."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from bayrel._analysis.inputs_digest import DIGEST, digest_of
from bayrel._errors import ModelError
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._reporting.arguments import verify_source
from bayrel._reporting.html.case import GoverningCase
from bayrel._reporting.plots import style
from bayrel._reporting.predictive import predictive_values
from bayrel._types import FloatArray, Mask
from bayrel.geo._slope.lines import Line
from bayrel.geo._slope.section import Section
from bayrel.geo._slope.stability import Stability

# These, like the other sizes here, are tuned by eye.
_SOIL_COLOURS = ("#EADBB8", "#C9BBA0", "#DDE0C4", "#D8BFA6", "#C4C9C0", "#E6CFC0")
_MOST_DRAWS = 41
_PIXELS = (900, 400)
_FIELD_COLOURS = ("YlGnBu", "BuPu")
_UNITS = {"c": "kPa", "phi": "degrees"}


def draw_slope(stability: Stability, result: xr.Dataset | None, inputs: Inputs | None, ax: Axes | None) -> Axes:
    values, title = ({}, "") if result is None else _at_design_points(stability, result, inputs)
    ax = style.axes(ax)
    _draw_section(stability.properties.section, ax)
    if values:
        _draw_fields(stability, values, ax)
        _draw_circles(stability, values, title, ax)
    ax.set(xlabel="x (m)", ylabel="level (m)", aspect="equal")
    ax.ticklabel_format(useOffset=False, style="plain")
    style.legend(ax)
    return ax


def _at_design_points(
    stability: Stability, result: xr.Dataset, inputs: Inputs | None
) -> tuple[dict[str, FloatArray], str]:
    """The slope's inputs at the design points of some draws, the middle one being typical, and the case's title."""
    if not isinstance(result, xr.Dataset) or "design_point" not in result or DIGEST not in result:
        raise ModelError("The result has no design point to draw. Give a whole one of br.form or br.reliability.")
    if inputs is None:
        raise ModelError("The result holds no constants or fields. Give its inputs too: plot(result, inputs).")
    verify_source(result, inputs)
    joint = joint_of(inputs)
    properties = stability.properties
    names = [name for name in properties.kinds if name in properties.required or name in joint.available_names]
    digested = json.loads(result[DIGEST].attrs["variables"])
    for name in [*digested, *names]:
        joint = joint.with_variable("The slope's input", name)

    case = GoverningCase.of(result, predictive_values(result))
    by_label = case.by_input("design_point")
    points = np.array([by_label[label] for label in joint.transform.labels])
    solved = np.flatnonzero(np.isfinite(points).all(axis=0))
    if not len(solved):
        return {}, ""
    # Evenly spaced quantiles of the draws, ordered and weighted by their shares of pf.
    order = solved[np.argsort(case.pf_shares[solved])]
    cumulative = np.cumsum(case.pf_shares[order])
    draws = order[np.searchsorted(cumulative, cumulative[-1] * (np.arange(_MOST_DRAWS) + 0.5) / _MOST_DRAWS)]

    # The result may be a selection, so each draw finds its member of the inputs by their digest.
    stored = case.result[DIGEST].broadcast_like(case.result["beta"]).transpose(*case.predictive.sample.draws.dims, ...)
    digests = digest_of(joint.transform, digested)
    transform = joint.transform.take(
        np.array([np.abs(digests - each).argmin() for each in stored.values.ravel()[draws]])
    )
    with np.errstate(all="ignore"):
        values = transform.arguments(names, transform.given(points[:, None, draws]), 1)
    return values, case.title if case.predictive.sample.cases.size > 1 else ""


def _draw_section(section: Section, ax: Axes) -> None:
    x0, y0 = section.origin
    x = np.unique(np.concatenate([line.x for line in section.boundaries]))
    levels = [line(x) + y0 for line in section.boundaries]
    thickness = levels[0].max() - levels[-1].min()
    for index, name in enumerate(section.names):
        top, base = levels[index : index + 2]
        ax.fill_between(x + x0, base, top, color=_SOIL_COLOURS[index % len(_SOIL_COLOURS)], linewidth=0, zorder=0)
        ax.plot(x + x0, base, color=style.GREY, linewidth=0.7)
        _name_layer(name, section, index, ax)
    bottom = levels[-1].min() - 0.06 * thickness
    ax.fill_between(x + x0, bottom, levels[-1], facecolor="none", edgecolor=style.GREY, hatch="////", linewidth=0)
    ax.plot(x + x0, levels[0], color=style.INK, linewidth=1.3)

    if section.water_line is not None:
        x = section.ground.joint_vertices(section.water_line)
        ground, water = section.ground(x) + y0, section.water_line(x) + y0
        ax.fill_between(x + x0, ground, np.maximum(ground, water), color=style.BLUE, alpha=0.2, linewidth=0)
        ax.plot(x + x0, water, color=style.BLUE, linestyle="--", linewidth=1.1, label="water")
    for (name, _, _), edges in zip(section.surcharges, section.load_edges, strict=True):
        loaded = section.ground.between(*edges)
        top = loaded.y + y0 + 0.05 * thickness
        ax.fill_between(loaded.x + x0, loaded.y + y0, top, facecolor="none", edgecolor=style.INK, hatch="|||", lw=0.6)
        ax.text(edges.mean() + x0, top.max(), style.text(name), ha="center", va="bottom", fontsize="small")
    ax.set_xlim(x0, x0 + section.width)
    ax.set_ylim(bottom, ax.dataLim.y1 + 0.12 * thickness)


def _name_layer(name: str, section: Section, index: int, ax: Axes) -> None:
    """Where it is thick, and else as far as may be from the middle, where the circles are."""
    top, base = section.boundaries[index : index + 2]
    x = section.width * np.linspace(0.02, 0.98, 49)
    thickness = top(x) - base(x)
    at = x[np.argmax((thickness >= 0.7 * thickness.max()) * (1 + np.abs(x / section.width - 0.49)))]
    place = section.origin + np.array([at, (top(at) + base(at)) / 2])
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    side = "right" if at > section.width / 2 else "left"
    ax.text(place[0], place[1], style.text(name), ha=side, va="center", fontsize="small", bbox=box, zorder=5)


def _draw_fields(stability: Stability, values: dict[str, FloatArray], ax: Axes) -> None:
    """Of the typical draw. A layer in which both strengths vary shows the first that `varying` names."""
    properties = stability.properties
    section = properties.section
    shown = {properties.layer_of(name): name for name in reversed(properties.varying)}
    for kind, colours in zip(_UNITS, _FIELD_COLOURS, strict=True):
        fields = {name: values[name][:, _MOST_DRAWS // 2] for name in shown.values() if properties.kinds[name] == kind}
        if not fields:
            continue
        scale = Normalize()
        scale.autoscale(np.concatenate(list(fields.values())))
        for name, field in fields.items():
            layer = properties.layer_of(name)
            x, y, inside = _pixels(*section.boundaries[layer : layer + 2])
            cells = properties.zones.cohesion_cells[layer]
            assert cells is not None
            picture = np.ma.masked_where(~inside, field[cells.nearest(x, y)])
            x, y = x + section.origin[0], y + section.origin[1]
            extent = (x.min(), x.max(), y.min(), y.max())
            limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
            image = ax.imshow(picture, colormaps[colours], scale, origin="lower", extent=extent, alpha=0.85, zorder=0.5)
            ax.set(**limits)
        label = f"{style.text(', '.join(fields))} ({_UNITS[kind]})"
        bar = ax.inset_axes((1.02 + 0.14 * (len(ax.child_axes)), 0, 0.02, 1))
        ax.figure.colorbar(image, cax=bar, label=label)


def _pixels(top: Line, base: Line) -> tuple[FloatArray, FloatArray, Mask]:
    x, y = np.meshgrid(np.linspace(0, top.x[-1], _PIXELS[0]), np.linspace(base.y.min(), top.y.max(), _PIXELS[1]))
    return x, y, (y <= top(x)) & (y >= base(x))


def _draw_circles(stability: Stability, values: dict[str, FloatArray], title: str, ax: Axes) -> None:
    section = stability.properties.section
    circles = stability.critical(stability.properties.flattened(values)[0]).circle
    typical = circles[_MOST_DRAWS // 2]
    arcs = stability.arcs
    x, y = arcs.point_at(arcs.start + (arcs.stop - arcs.start) * np.linspace(0, 1, 80))

    def draw(circle: int, **options: object) -> None:
        # Up to the ground at both ends, which shows the crack.
        along = np.concatenate([x[circle, :1], x[circle], x[circle, -1:]])
        level = np.concatenate([y[circle, :1], y[circle], y[circle, -1:]])
        level[0 if stability.circles.direction[circle] > 0 else -1] += stability.cracks[circle, 0]
        ax.plot(along + section.origin[0], level + section.origin[1], **options)  # type: ignore[arg-type]

    label = "critical circle at the design point" + (f", {style.text(title)}" if title else "")
    draw(typical, color=style.RED, linewidth=2, label=label, zorder=4)
    for index, circle in enumerate(np.setdiff1d(circles, typical).tolist()):
        draw(circle, color=style.RED, linewidth=0.7, alpha=0.5, label=None if index else "in other draws")
