"""Bishop's least factor of safety by brute force, as in a textbook. It shares no code with `Slope`.

Circles are given by centre and radius, slices have equal widths, and F comes from fixed-point iteration. Open water
is taken by buoyant weights, which equals its pressure on the ground if its level is constant.
"""

import numpy as np


def _level(line, x):
    return np.full_like(x, line) if np.isscalar(line) else np.interp(x, *np.transpose(line))


def factors(section, soils, xc, yc, radius, slices):
    """F on each circle, or infinity where it is no slip."""
    surface = np.array(section["surface"], dtype=float)
    xc, yc, radius = (np.asarray(each, dtype=float)[:, None] for each in (xc, yc, radius))

    def arc(x):
        return yc - np.sqrt(np.maximum(radius**2 - (x - xc) ** 2, 0))

    # Each stretch between two crossings of the ground is a slip. The one with the greatest depth is taken.
    start, step = surface[:-1], np.diff(surface, axis=0)
    dx, dy = start[:, 0] - xc, start[:, 1] - yc
    a, b, c = np.sum(step**2, axis=1), dx * step[:, 0] + dy * step[:, 1], dx**2 + dy**2 - radius**2
    t = np.concatenate([(-b + sign * np.sqrt(b**2 - a * c)) / a for sign in (-1, 1)], axis=1)
    on_lower_half = (t >= 0) & (t <= 1) & (np.tile(dy, 2) + t * np.tile(step[:, 1], 2) <= 0)
    crossings = np.sort(np.where(on_lower_half, np.tile(start[:, 0], 2) + t * np.tile(step[:, 0], 2), np.nan), axis=1)
    middles = (crossings[:, 1:] + crossings[:, :-1]) / 2
    which = np.nan_to_num(_level(surface, middles) - arc(middles), nan=-1).argmax(axis=1)[:, None]
    left, right = (np.take_along_axis(crossings, which + end, axis=1) for end in (0, 1))

    width = (right - left) / slices
    x = left + width * (np.arange(slices) + 0.5)
    y, top = arc(x), _level(surface, x)
    valid = (top - y).min(axis=1) > -1e-9
    valid &= (top - y).max(axis=1) >= section.get("min_depth", 0.02 * np.ptp(surface[:, 1]))
    water = _level(section.get("water", -1e9), x)
    submerged = np.isscalar(section.get("water"))
    weight, cohesion, tan_phi, ru = np.zeros((4, *x.shape))
    for name, line in section["layers"].items():
        base = np.minimum(_level(line, x), top)
        weight += soils[f"{name}_gamma"] * np.maximum(top - np.maximum(base, y), 0) * width
        here = (y <= top) & (y >= base)
        cohesion[here], tan_phi[here] = soils[f"{name}_c"], np.tan(np.radians(soils[f"{name}_phi"]))
        ru[here] = soils.get(f"{name}_ru", 0)
        top = base
    valid &= np.all(y >= top, axis=1)
    uplift = ru * weight
    under_water = 9.81 * np.maximum(np.minimum(water, _level(surface, x)) - y, 0) * width
    weight, uplift = (weight - under_water, uplift) if submerged else (weight, uplift + under_water)
    if "surcharge" in section:
        weight += (
            soils["surcharge"]
            * np.diff([np.clip(x + s * width / 2, *section["surcharge"]) for s in (-1, 1)], axis=0)[0]
        )

    sin = (x - xc) / radius
    sin *= np.sign(np.sum(weight * sin, axis=1, keepdims=True))
    cos = np.sqrt(1 - sin**2)
    # The base's length is that of the arc, as b/cos α is poor at a steep end.
    length = (
        radius * np.diff([np.arcsin(np.clip((x + s * width / 2 - xc) / radius, -1, 1)) for s in (-1, 1)], axis=0)[0]
    )
    strength = cohesion * length * cos + np.maximum(weight - uplift, 0) * tan_phi
    driving, factor = np.sum(weight * sin, axis=1), np.full(len(x), 3.0)
    for _ in range(25):
        m_alpha = cos + sin * tan_phi / factor[:, None]
        factor = np.sum(strength / m_alpha, axis=1) / driving
    return np.where(valid & (m_alpha.min(axis=1) > 0) & (factor > 0), factor, np.inf)


@np.errstate(all="ignore")
def least_factor(section, soils, circles=6000):
    """A random scatter of circles, and then shrinking scatters about the best few."""
    rng = np.random.default_rng(1)
    surface = np.array(section["surface"], dtype=float)
    first, last = surface[[0, -1], 0]
    span = (last - first) * np.exp(rng.uniform(np.log(0.02), 0, circles))
    left = rng.uniform(first, last - span)
    start, stop = (each + 1j * _level(surface, each) for each in (left, left + span))
    centre = (start + stop) / 2 + 0.5j * (stop - start) / np.tan(rng.uniform(0.05, 1.5, circles))
    tried = np.array([centre.real, centre.imag, centre.imag - np.abs(centre - start)])  # the last is the lowest level

    def factor_of(each, slices):
        return factors(section, soils, each[0], each[1], each[1] - each[2], slices)

    best = tried[:, np.argsort(factor_of(tried, 40))[: circles // 750]]
    for size in np.geomspace(0.15, 0.001, 22):
        scale = size * (best[1] - best[2])[:, None] * np.arange(40).astype(bool)
        tried = best[..., None] + scale * rng.standard_normal((3, *scale.shape)) * rng.random((3, *scale.shape)) ** 2
        values = factor_of(tried.reshape(3, -1), 150).reshape(scale.shape)
        best = tried[:, np.arange(len(values)), values.argmin(axis=1)]
    return factor_of(best, 4000).min()
