"""Sites with a known mean strength, made without the package: a sounding, and direct tests in boreholes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

UNIT_WEIGHT = 16.0
DEPTHS = np.arange(2.0, 10.001, 0.02)


@dataclass(frozen=True)
class Site:
    sounding: pd.DataFrame
    direct: pd.DataFrame
    mean: float  # at mid-depth


def simulated_site(rng, tests=4, layout="apart", smooth=False):
    """The direct tests lie in boreholes "apart", or in "one borehole", or "beside" the sounding.

    The scatter, the scale of fluctuation and the trend differ between sites. N_kt has the mean 20 and the cv 0.25
    between sites, and varies by 10 % within one. The cone has 5 % of noise, and a direct test 10 %.
    """
    sigma, scale, slope = rng.uniform(0.12, 0.4), np.exp(rng.uniform(np.log(0.3), np.log(3))), rng.uniform(0, 0.08)
    trend = np.log(35) + slope * (DEPTHS - DEPTHS.mean())

    def field(scale):
        lags = np.abs(DEPTHS[:, None] - DEPTHS) / scale
        correlation = (1 + 4 * lags) * np.exp(-4 * lags) if smooth else np.exp(-2 * lags)
        return np.linalg.cholesky(correlation + 1e-9 * np.eye(len(DEPTHS))) @ rng.normal(size=len(DEPTHS))

    at_sounding = trend + sigma * field(scale)
    log_sd = np.sqrt(np.log1p(0.25**2))
    nkt = 20 * np.exp(rng.normal(-(log_sd**2) / 2, log_sd) + 0.1 * field(0.5) + rng.normal(0, 0.05, len(DEPTHS)))
    qc = (nkt * np.exp(at_sounding) + UNIT_WEIGHT * DEPTHS) / 1000

    spots = rng.choice(len(DEPTHS), tests, replace=False)
    if layout == "apart":
        locations, strengths = [f"BH{n}" for n in range(tests)], trend[spots] + sigma * rng.normal(size=tests)
    elif layout == "one borehole":
        locations, strengths = "BH1", (trend + sigma * field(scale))[spots]
    else:
        locations, strengths = "CPT1", at_sounding[spots]
    direct = {"location": locations, "depth": DEPTHS[spots], "su": np.exp(strengths + rng.normal(0, 0.1, tests))}
    sounding = {"location": "CPT1", "depth": DEPTHS, "qc": qc}
    return Site(pd.DataFrame(sounding), pd.DataFrame(direct), 35 * np.exp(sigma**2 / 2))
