"""Sections and their soils."""


def soils(**layers):
    """From (c, φ, γ) by layer."""
    return {
        f"{name}_{kind}": value
        for name, values in layers.items()
        for kind, value in zip(("c", "phi", "gamma"), values, strict=True)
    }


EMBANKMENT = {"surface": [(-25, 0), (0, 0), (12, 6), (40, 6)], "layers": {"fill": 0, "clay": -5}}
EMBANKMENT_SOILS = soils(fill=(5, 32, 20), clay=(28, 0, 17))
# After Cho (2010), as reported second-hand: 5 m high at 2:1, on a firm base 5 m below the toe.
CLAY_SLOPE = {"surface": [(-10, 0), (0, 0), (10, 5), (20, 5)], "layers": {"clay": -5}}

# The factors are from a separate calculation with 400 slices.
REFERENCES = {
    "ACADS 1a": (
        {"surface": [(-20, 0), (0, 0), (20, 10), (45, 10)], "layers": {"soil": -10}},
        soils(soil=(3, 19.6, 20)),
        0.985,
    ),
    "fill on clay": (EMBANKMENT, EMBANKMENT_SOILS, 1.363),
    "wet cutting": (
        {
            "surface": [(-20, 0), (0, 0), (20, 8), (50, 8)],
            "layers": {"upper": 4, "lower": -8},
            "water": [(-20, 0), (0, 0), (20, 5), (50, 6)],
        },
        soils(upper=(8, 24, 19), lower=(10, 22, 20)),
        1.445,
    ),
}

UNLIKE = {
    "benched cut that faces right, in grid coordinates": (
        {
            "surface": [(5000, 118), (5025, 118), (5033, 110), (5038, 110), (5052, 100), (5080, 100)],
            "layers": {"weathered": 112, "marl": 92},
        },
        soils(weathered=(6, 27, 18), marl=(22, 25, 21)) | {"marl_ru": 0.25},
    ),
    "thin dipping seam": (
        {
            "surface": [(-25, 0), (0, 0), (24, 12), (60, 12)],
            "layers": {"cover": [(-25, -3), (60, 2)], "seam": [(-25, -3.8), (60, 1.2)], "till": -12},
        },
        soils(cover=(20, 26, 19), seam=(0, 10, 18), till=(40, 35, 21)),
    ),
    "dike with two faces and seepage": (
        {
            "surface": [(-40, 0), (-15, 0), (-2, 5), (2, 5), (14, -1), (40, -1)],
            "layers": {"dike": -1.5, "peat": -4, "sand": -9},
            "water": [(-40, 0), (-15, 0), (-4, 3.5), (14, -1), (40, -1)],
        },
        soils(dike=(6, 25, 18), peat=(4, 15, 11), sand=(0, 33, 20)),
    ),
    "steep cut under a crane": (
        {"surface": [(-12, 0), (0, 0), (1.5, 5), (25, 5)], "layers": {"clay": -6}, "surcharge": (3, 6)},
        soils(clay=(42, 0, 19)) | {"surcharge": 70},
    ),
    "river bank, half under water": (
        {"surface": [(-30, -6), (-8, -6), (0, -1), (9, 4), (35, 5)], "layers": {"silt": -2, "clay": -14}, "water": 0},
        soils(silt=(4, 28, 18), clay=(9, 21, 19)),
    ),
    "long gentle hillside": (
        {
            "surface": [(0, 0), (40, 2), (90, 14), (130, 19), (170, 33), (230, 36)],
            "layers": {"colluvium": [(0, -6), (90, 5), (170, 24), (230, 30)]},
        },
        soils(colluvium=(5, 17, 19)) | {"colluvium_ru": 0.3},
    ),
}
