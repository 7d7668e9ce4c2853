"""Twenty-six reference problems, with their pf, and the index of their nearest design point.

The RP problems are those of otbenchmark. `pf` was recomputed by quadrature, or by importance sampling with the
coefficient of variation `pf_cov`. `pf_published` is the figure in the literature. Correlations are Pearson's.
"""

import numpy as np

import bayrel as br


def numbered(count, distribution):
    return {f"x{number}": distribution for number in range(1, count + 1)}


PROBLEMS = {
    "RP8": {
        "variables": {
            "x1": br.LogNormal(mean=120, sd=12),
            "x2": br.LogNormal(mean=120, sd=12),
            "x3": br.LogNormal(mean=120, sd=12),
            "x4": br.LogNormal(mean=120, sd=12),
            "x5": br.LogNormal(mean=50, sd=10),
            "x6": br.LogNormal(mean=40, sd=8),
        },
        "g": "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
        "pf": 0.000789794,
        "pf_cov": 0,
        "pf_published": 0.0007897937100105115,
        "beta_form": 3.21164,
        "design_points": 1,
        "pf_breitung": 0.00078369,
        "pf_hohenbichler": 0.00080057,
        "pf_tvedt": 0.00079194,
        "traits": ["smooth", "non-normal"],
    },
    "RP22": {
        "variables": numbered(2, br.Normal(mean=0, sd=1)),
        "g": "2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)**2",
        "pf": 0.00420731,
        "pf_cov": 0,
        "pf_published": 0.004207305511299618,
        "beta_form": 2.5,
        "design_points": 1,
        "pf_breitung": 0.0043909,
        "pf_hohenbichler": 0.0042557,
        "pf_tvedt": 0.0041951,
        "traits": ["smooth"],
    },
    "RP25": {
        "variables": numbered(2, br.Normal(mean=0, sd=1)),
        "g": "maximum(x1**2 - 8*x2 + 16, -16*x1 + x2 + 32)",
        "components": {"g1": "x1**2 - 8*x2 + 16", "g2": "-16*x1 + x2 + 32"},
        "cut_sets": [["g1", "g2"]],
        "pf": 4.14857e-05,
        "pf_cov": 0,
        "pf_published": 4.148566293759747e-05,
        "beta_form": 3.368857,
        "design_points": 1,
        "traits": ["kinked", "corner-design-point", "parallel", "hlrf-fails"],
    },
    "RP31": {
        "variables": numbered(2, br.Normal(mean=0, sd=1)),
        "g": "2 - x2 + 256*x1**4",
        "pf": 0.00322668,
        "pf_cov": 0,
        "pf_published": 0.003226681209587691,
        "beta_form": 2.0,
        "design_points": 1,
        "pf_breitung": 0.02275,
        "pf_hohenbichler": 0.02275,
        "pf_tvedt": 0.02275,
        "traits": ["smooth"],
    },
    "RP33": {
        "variables": numbered(3, br.Normal(mean=0, sd=1)),
        "g": "minimum(3*sqrt(3) - x1 - x2 - x3, 3 - x3)",
        "components": {"g1": "3*sqrt(3) - x1 - x2 - x3", "g2": "3 - x3"},
        "cut_sets": [["g1"], ["g2"]],
        "pf": 0.0025756,
        "pf_cov": 0,
        "pf_published": 0.00257,
        "beta_form": 3.0,
        "design_points": 2,
        "traits": ["kinked", "multi-point", "series"],
    },
    "RP38": {
        "variables": {
            "x1": br.Normal(mean=350, sd=35),
            "x2": br.Normal(mean=50.8, sd=5.08),
            "x3": br.Normal(mean=3.81, sd=0.381),
            "x4": br.Normal(mean=173, sd=17.3),
            "x5": br.Normal(mean=9.38, sd=0.938),
            "x6": br.Normal(mean=33.1, sd=3.31),
            "x7": br.Normal(mean=0.036, sd=0.0036),
        },
        "g": (
            "155900 - x1*x2**3/(2*x3**3)*(x4**2 - 4*x5*x6*x7**2 + x4*(x6 + 4*x5 + 2*x6*x7))/(x4*x5*(x4 + x6 + 2*x6*x7))"
        ),
        "pf": 0.00805051,
        "pf_cov": 0,
        "pf_published": 0.0081,
        "beta_form": 2.413401,
        "design_points": 1,
        "pf_breitung": 0.0080294,
        "pf_hohenbichler": 0.0080499,
        "pf_tvedt": 0.0080467,
        "traits": ["smooth", "form-within-10pct"],
    },
    "RP53": {
        "variables": {"x1": br.Normal(mean=1.5, sd=1), "x2": br.Normal(mean=2.5, sd=1)},
        "g": "sin(5*x1/2) + 2 - (x1**2 + 4)*(x2 - 1)/20",
        "pf": 0.0313205,
        "pf_cov": 0,
        "pf_published": 0.0313,
        "beta_form": 1.185172,
        "design_points": 1,
        "pf_breitung": 0.029634,
        "pf_hohenbichler": 0.025158,
        "pf_tvedt": 0.020778,
        "traits": ["smooth", "far-local-points", "hlrf-fails"],
    },
    "RP54": {
        "variables": numbered(20, br.Exponential(mean=1)),
        "g": (
            "x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x11 + x12 + x13 + x14 + x15 + x16 + x17 + "
            "x18 + x19 + x20 - 8.951"
        ),
        "pf": 0.000990603,
        "pf_cov": 0,
        "pf_published": 0.000998,
        "beta_form": 1.593425,
        "design_points": 1,
        "pf_breitung": 0.0035519,
        "pf_hohenbichler": 0.0019176,
        "traits": ["smooth", "high-dim", "non-normal"],
    },
    "RP55": {
        "variables": numbered(2, br.Uniform(lower=-1, upper=1)),
        "g": (
            "minimum(minimum(minimum(0.2 + 0.6*(x1 - x2)**4 - (x1 - x2)/sqrt(2), 0.2 + 0.6*(x1 - x2)**4 + "
            "(x1 - x2)/sqrt(2)), x1 - x2 + 5/sqrt(2) - 2.2), x2 - x1 + 5/sqrt(2) - 2.2)"
        ),
        "components": {
            "g1": "0.2 + 0.6*(x1 - x2)**4 - (x1 - x2)/sqrt(2)",
            "g2": "0.2 + 0.6*(x1 - x2)**4 + (x1 - x2)/sqrt(2)",
            "g3": "x1 - x2 + 5/sqrt(2) - 2.2",
            "g4": "x2 - x1 + 5/sqrt(2) - 2.2",
        },
        "cut_sets": [["g1"], ["g2"], ["g3"], ["g4"]],
        "pf": 0.560014,
        "pf_cov": 0,
        "pf_published": 0.5600144282863704,
        "beta_form": 0.2573022,
        "design_points": 2,
        "traits": ["kinked", "multi-point", "far-local-points", "non-normal", "flat-at-origin", "series", "hlrf-fails"],
    },
    "RP60": {
        "variables": {
            "x1": br.LogNormal(mean=2200, sd=220),
            "x2": br.LogNormal(mean=2100, sd=210),
            "x3": br.LogNormal(mean=2300, sd=230),
            "x4": br.LogNormal(mean=2000, sd=200),
            "x5": br.LogNormal(mean=1200, sd=480),
        },
        "g": (
            "minimum(x1 - x5, maximum(minimum(minimum(x2 - x5/2, x3 - x5/2), x4 - x5/2), maximum(x4 - x5, "
            "minimum(x2 - x5, x3 - x5))))"
        ),
        "components": {
            "g1": "x1 - x5",
            "g2": "x2 - x5/2",
            "g3": "x3 - x5/2",
            "g4": "x4 - x5/2",
            "g5": "x2 - x5",
            "g6": "x3 - x5",
            "g7": "x4 - x5",
        },
        "cut_sets": [
            ["g1"],
            ["g2", "g5", "g7"],
            ["g2", "g6", "g7"],
            ["g3", "g5", "g7"],
            ["g3", "g6", "g7"],
            ["g4", "g5", "g7"],
            ["g4", "g6", "g7"],
        ],
        "pf": 0.0448397,
        "pf_cov": 0,
        "pf_published": 0.0456,
        "beta_form": 1.697092,
        "design_points": 1,
        "traits": ["kinked", "non-normal", "general-system", "form-within-10pct"],
    },
    "RP63": {
        "variables": numbered(100, br.Normal(mean=0, sd=1)),
        "g": (
            "0.1*(x2**2 + x3**2 + x4**2 + x5**2 + x6**2 + x7**2 + x8**2 + x9**2 + x10**2 + x11**2 + x12**2 +"
            " x13**2 + x14**2 + x15**2 + x16**2 + x17**2 + x18**2 + x19**2 + x20**2 + x21**2 + x22**2 + "
            "x23**2 + x24**2 + x25**2 + x26**2 + x27**2 + x28**2 + x29**2 + x30**2 + x31**2 + x32**2 + "
            "x33**2 + x34**2 + x35**2 + x36**2 + x37**2 + x38**2 + x39**2 + x40**2 + x41**2 + x42**2 + "
            "x43**2 + x44**2 + x45**2 + x46**2 + x47**2 + x48**2 + x49**2 + x50**2 + x51**2 + x52**2 + "
            "x53**2 + x54**2 + x55**2 + x56**2 + x57**2 + x58**2 + x59**2 + x60**2 + x61**2 + x62**2 + "
            "x63**2 + x64**2 + x65**2 + x66**2 + x67**2 + x68**2 + x69**2 + x70**2 + x71**2 + x72**2 + "
            "x73**2 + x74**2 + x75**2 + x76**2 + x77**2 + x78**2 + x79**2 + x80**2 + x81**2 + x82**2 + "
            "x83**2 + x84**2 + x85**2 + x86**2 + x87**2 + x88**2 + x89**2 + x90**2 + x91**2 + x92**2 + "
            "x93**2 + x94**2 + x95**2 + x96**2 + x97**2 + x98**2 + x99**2 + x100**2) - 4.5 - x1"
        ),
        "pf": 0.000376944,
        "pf_cov": 0,
        "pf_published": 0.000379,
        "beta_form": -4.5,
        "design_points": 1,
        "traits": ["smooth", "high-dim", "negative-beta"],
    },
    "RP75": {
        "variables": numbered(2, br.Normal(mean=0, sd=1)),
        "g": "3 - x1*x2",
        "pf": 0.0098193,
        "pf_cov": 0,
        "pf_published": 0.00981929872154689,
        "beta_form": 2.44949,
        "design_points": 2,
        "traits": ["smooth", "multi-point", "flat-at-origin", "hlrf-fails"],
    },
    "RP77": {
        "variables": {"x1": br.Normal(mean=10, sd=0.5), "x2": br.Normal(mean=0, sd=1), "x3": br.Normal(mean=4, sd=1)},
        "g": "where(x3 <= 5, x1 - x2 - x3, x3 - x2)",
        "pf": 2.69084e-07,
        "pf_cov": 0,
        "pf_published": 2.87e-07,
        "beta_form": 4.582576,
        "design_points": 1,
        "traits": ["kinked", "discontinuous", "corner-design-point", "rare", "hlrf-fails"],
    },
    "RP89": {
        "variables": numbered(2, br.Normal(mean=0, sd=1)),
        "g": "minimum(8 - x1**2 - x2, 6 - x1/5 - x2)",
        "components": {"g1": "8 - x1**2 - x2", "g2": "6 - x1/5 - x2"},
        "cut_sets": [["g1"], ["g2"]],
        "pf": 0.00547128,
        "pf_cov": 0,
        "pf_published": 0.00543,
        "beta_form": 2.783882,
        "design_points": 2,
        "traits": ["kinked", "multi-point", "far-local-points", "series"],
    },
    "RP107": {
        "variables": numbered(10, br.Normal(mean=0, sd=1)),
        "g": "5*sqrt(10) - (x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10)",
        "pf": 2.86652e-07,
        "pf_cov": 0,
        "pf_published": 2.92e-07,
        "beta_form": 5.0,
        "design_points": 1,
        "pf_breitung": 2.8665e-07,
        "pf_hohenbichler": 2.8665e-07,
        "pf_tvedt": 2.8665e-07,
        "traits": ["smooth", "high-dim", "rare", "form-within-10pct"],
    },
    "four-branch": {
        "variables": numbered(2, br.Normal(mean=0, sd=1)),
        "g": (
            "minimum(minimum(minimum(3 + 0.1*(x1 - x2)**2 - (x1 + x2)/sqrt(2), 3 + 0.1*(x1 - x2)**2 + (x1 + "
            "x2)/sqrt(2)), x1 - x2 + 7/sqrt(2)), x2 - x1 + 7/sqrt(2))"
        ),
        "components": {
            "g1": "3 + 0.1*(x1 - x2)**2 - (x1 + x2)/sqrt(2)",
            "g2": "3 + 0.1*(x1 - x2)**2 + (x1 + x2)/sqrt(2)",
            "g3": "x1 - x2 + 7/sqrt(2)",
            "g4": "x2 - x1 + 7/sqrt(2)",
        },
        "cut_sets": [["g1"], ["g2"], ["g3"], ["g4"]],
        "pf": 0.0022228,
        "pf_cov": 0,
        "pf_published": 0.0022227950661944398,
        "beta_form": 3.0,
        "design_points": 4,
        "traits": ["kinked", "multi-point", "flat-at-origin", "series", "hlrf-fails"],
    },
    "R-S": {
        "variables": {"R": br.Normal(mean=4, sd=1), "S": br.Normal(mean=2, sd=1)},
        "g": "R - S",
        "pf": 0.0786496,
        "pf_cov": 0,
        "pf_published": 0.07864960352514257,
        "beta_form": 1.414214,
        "design_points": 1,
        "pf_breitung": 0.07865,
        "pf_hohenbichler": 0.07865,
        "pf_tvedt": 0.07865,
        "traits": ["smooth", "form-within-10pct"],
    },
    "axial-stressed-beam": {
        "variables": {"R": br.LogNormal(mean=300, sd=30), "F": br.Normal(mean=75000, sd=5000)},
        "g": "R - F/(100*pi)",
        "pf": 0.0291982,
        "pf_cov": 0,
        "pf_published": 0.02919819462483095,
        "beta_form": 1.881047,
        "design_points": 1,
        "pf_breitung": 0.029333,
        "pf_hohenbichler": 0.029204,
        "pf_tvedt": 0.029199,
        "traits": ["smooth", "non-normal", "form-within-10pct"],
    },
    "two-point-parabola": {
        "variables": numbered(2, br.Normal(mean=0, sd=1)),
        "g": "5 - x2 - 0.5*(x1 - 0.1)**2",
        "pf": 0.00301631,
        "pf_cov": 0,
        "beta_form": 2.905696,
        "design_points": 2,
        "traits": ["smooth", "multi-point"],
    },
    "cubic-hlrf": {
        "variables": {"x1": br.Normal(mean=10, sd=5), "x2": br.Normal(mean=9.9, sd=5)},
        "g": "x1**3 + x2**3 - 18",
        "pf": 0.00570846,
        "pf_cov": 0,
        "beta_form": 2.225988,
        "design_points": 1,
        "pf_breitung": 0.0044441,
        "pf_hohenbichler": 0.0041652,
        "pf_tvedt": 0.0039403,
        "traits": ["smooth", "hlrf-fails"],
    },
    "noisy-frame": {
        "variables": {
            "x1": br.LogNormal(mean=120, sd=12),
            "x2": br.LogNormal(mean=120, sd=12),
            "x3": br.LogNormal(mean=120, sd=12),
            "x4": br.LogNormal(mean=120, sd=12),
            "x5": br.LogNormal(mean=50, sd=15),
            "x6": br.LogNormal(mean=40, sd=12),
        },
        "g": (
            "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6 + 0.001*(sin(100*x1) + sin(100*x2) + sin(100*x3) + "
            "sin(100*x4) + sin(100*x5) + sin(100*x6))"
        ),
        "pf": 0.012211,
        "pf_cov": 0.00042,
        "beta_form": 2.34813,
        "traits": ["noisy", "non-normal", "hlrf-fails"],
    },
    "short-column": {
        "variables": {
            "m1": br.Normal(mean=250, sd=75),
            "m2": br.Normal(mean=125, sd=37.5),
            "p": br.Gumbel(mean=2500, sd=500),
            "y": br.Weibull(mean=40000, sd=4000),
        },
        "g": "1 - m1/(0.03*y) - m2/(0.015*y) - (p/(0.19*y))**2",
        "correlation": [["m1", "m2", 0.5], ["m1", "p", 0.3], ["m2", "p", 0.3]],
        "pf": 0.0092916,
        "pf_cov": 0.00046,
        "pf_published": 0.00931,
        "beta_form": 2.466021,
        "design_points": 1,
        "pf_breitung": 0.0091485,
        "pf_hohenbichler": 0.0096154,
        "pf_tvedt": 0.0094219,
        "traits": ["smooth", "correlated", "non-normal"],
    },
    "oscillator-Fs15": {
        "variables": {
            "mp": br.LogNormal(mean=1.5, sd=0.15),
            "ms": br.LogNormal(mean=0.01, sd=0.001),
            "kp": br.LogNormal(mean=1, sd=0.2),
            "ks": br.LogNormal(mean=0.01, sd=0.002),
            "zp": br.LogNormal(mean=0.05, sd=0.02),
            "zs": br.LogNormal(mean=0.02, sd=0.01),
            "Fs": br.LogNormal(mean=15, sd=1.5),
            "S0": br.LogNormal(mean=100, sd=10),
        },
        "g": (
            "Fs - 3*ks*sqrt(pi*S0/(4*zs*sqrt(ks/ms)**3)*((zp + zs)/2)*zs/(zp*zs*(4*((zp + zs)/2)**2 + "
            "((sqrt(kp/mp) - sqrt(ks/ms))/((sqrt(kp/mp) + sqrt(ks/ms))/2))**2) + ms/mp*((zp + "
            "zs)/2)**2)*(zp*sqrt(kp/mp)**3 + zs*sqrt(ks/ms)**3)*sqrt(kp/mp)/(4*((zp + zs)/2)*((sqrt(kp/mp) +"
            " sqrt(ks/ms))/2)**4))"
        ),
        "pf": 0.0047713,
        "pf_cov": 0.00096,
        "pf_published": 0.00478,
        "beta_form": 2.016415,
        "design_points": 1,
        "pf_breitung": 0.0058331,
        "pf_hohenbichler": 0.0052754,
        "pf_tvedt": 0.0048148,
        "traits": ["smooth", "non-normal", "hlrf-fails"],
    },
    "parallel-three-bars": {
        "variables": {
            "r1": br.LogNormal(mean=100, sd=15),
            "r2": br.Weibull(mean=110, sd=16),
            "r3": br.Gamma(mean=105, sd=18),
            "s": br.Gumbel(mean=50, sd=12),
        },
        "g": "maximum(maximum(r1 - s, r2 - s), r3 - s)",
        "correlation": [["r1", "r2", 0.4], ["r1", "r3", 0.4], ["r2", "r3", 0.4]],
        "components": {"g1": "r1 - s", "g2": "r2 - s", "g3": "r3 - s"},
        "cut_sets": [["g1", "g2", "g3"]],
        "pf": 0.0014147,
        "pf_cov": 0.00038,
        "beta_form": 2.724302,
        "design_points": 1,
        "traits": ["kinked", "corner-design-point", "correlated", "non-normal", "parallel", "hlrf-fails"],
    },
    "bearing-capacity": {
        "variables": {
            "c": br.LogNormal(mean=15, sd=4.5),
            "phi": br.Beta(mean=28, sd=3, lower=15, upper=45),
            "gam": br.Normal(mean=18, sd=1),
            "q": br.Gumbel(mean=700, sd=140),
        },
        "g": (
            "2*(c*(exp(pi*tan(phi*pi/180))*tan(pi/4 + phi*pi/360)**2 - 1)/tan(phi*pi/180) + "
            "gam*exp(pi*tan(phi*pi/180))*tan(pi/4 + phi*pi/360)**2 + 2*gam*(exp(pi*tan(phi*pi/180))*tan(pi/4"
            " + phi*pi/360)**2 + 1)*tan(phi*pi/180)) - q"
        ),
        "correlation": [["c", "phi", -0.5], ["phi", "gam", 0.3]],
        "pf": 0.0012755,
        "pf_cov": 0.00036,
        "beta_form": 2.949595,
        "design_points": 1,
        "pf_breitung": 0.0013009,
        "pf_hohenbichler": 0.0012809,
        "pf_tvedt": 0.0012749,
        "traits": ["smooth", "correlated", "non-normal"],
    },
    "median-fails": {
        "variables": {
            "r": br.LogNormal(mean=100, sd=80),
            "d": br.Gamma(mean=55, sd=10),
            "q": br.Weibull(mean=40, sd=14),
        },
        "g": "r - d - q",
        "correlation": [["r", "d", 0.2], ["d", "q", 0.4]],
        "pf": 0.59577,
        "pf_cov": 4.2e-05,
        "beta_form": -0.2621362,
        "design_points": 1,
        "pf_breitung": 0.60108,
        "pf_hohenbichler": 0.59456,
        "pf_tvedt": 0.59482,
        "traits": ["smooth", "correlated", "non-normal", "negative-beta", "form-within-10pct"],
    },
}
_NOT_KNOWN = dict.fromkeys(["pf_published", "design_points", "pf_breitung", "pf_hohenbichler", "pf_tvedt"])


def problem_names(keep=lambda problem: True):
    return [name for name, entry in PROBLEMS.items() if keep(_NOT_KNOWN | entry | {"name": name})]


def function_of(expression, names):
    return eval(f"lambda {', '.join(names)}: {expression}", dict(vars(np)))


def load_problem(name):
    """The entry, its g and its inputs."""
    entry = _NOT_KNOWN | PROBLEMS[name] | {"name": name}
    correlation = {(first, second): value for first, second, value in entry.get("correlation", [])}
    return entry, function_of(entry["g"], entry["variables"]), br.Inputs(entry["variables"], correlation=correlation)
