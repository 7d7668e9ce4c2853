"""Which stratum a test lies in."""

import pandas as pd
import pytest
from shared_files import shared_file

import bayrel as br


def site(*descriptions, **codes):
    depths = range(len(descriptions))
    geology = {"GEOL_TOP": depths, "GEOL_BASE": [top + 1 for top in depths], "GEOL_DESC": descriptions, **codes}
    blows = {"ISPT_TOP": [top + 0.5 for top in depths], "ISPT_NVAL": [top + 1 for top in depths]}
    return {"GEOL": pd.DataFrame({"LOCA_ID": "A", **geology}), "ISPT": pd.DataFrame({"LOCA_ID": "A", **blows})}


@pytest.mark.parametrize(
    ("description", "soil"),
    [
        ("Medium dense SAND. Localised bands of CLAY", "SAND"),
        ("Dense SAND with pockets of soft CLAY", "SAND"),
        ("Dense grey SAND (LONDON CLAY FORMATION)", "SAND"),
        ("LONDON CLAY: Dense grey SAND", "SAND"),
        ("Firm, locally stiff, brown with grey mottling sandy CLAY. Sand is fine", "CLAY"),
        ("FIRM BROWN SANDY CLAY WITH SOME GRAVEL", "CLAY"),
        ("firm brown sandy clay with a little gravel", "CLAY"),
        ("MADE GROUND: Grey silty sand. Gravel is of brick", "SAND"),
        ("MADE GROUND (soft brown clay)", "CLAY"),
        ("Interlaminated layers of grey SAND and sandy SILT. Pockets of clay", "SAND and SILT"),
        ("Weak MUDSTONE recovered as GRAVEL", "MUDSTONE"),
        ("Strong BASALT with CLAY infill", ""),
        ("Brick rubble with pockets of clay", ""),
        ("Stiff CLAY, occasional SAND partings", "CLAY"),
        ("Grey clay bound GRAVEL", "GRAVEL"),
        ("Soft brown clay [ALLUVIUM]", "CLAY"),
        ("VERY STIFF brown sandy CLAY", "CLAY"),
        ("ALLUVIUM - Soft grey CLAY with PEAT", "CLAY"),
        ("TOPSOIL. Soft brown CLAY", "TOPSOIL"),
    ],
)
def test_the_principal_soil(description, soil):
    ags = site(description, "Firm grey CLAY")
    assert br.geo.site_strata(ags)["soil"][0] == soil
    for word in ("CLAY", "clay"):
        assert br.geo.site_tests(ags, "ISPT", stratum=word)["N"].tolist() == ([1, 2] if soil == "CLAY" else [2])


def test_units_and_codes_are_matched_as_words():
    ags = site("SAND (LONDON CLAY)", "Stiff CLAY [Glacial Till]", None, GEOL_LEG=["CLAY", "201", "CLAY"])
    wanted = {"LONDON CLAY": [1], "glacial till": [2], "201": [2], "CLAY": [2, 3], ("SAND", "Till"): [1, 2]}
    assert {key: br.geo.site_tests(ags, "ISPT", stratum=key)["N"].tolist() for key in wanted} == wanted


def test_the_list_of_strata_counts_every_test():
    ags = site("Soft CLAY", "Dense SAND", "Firm CLAY")
    ags["ISPT"].loc[1, "ISPT_TOP"] = 9.0
    assert br.geo.site_strata(ags)[["soil", "layers", "ISPT"]].to_numpy().tolist() == [
        ["CLAY", 2, 2],
        ["SAND", 1, 0],
        ["(not logged)", 0, 1],
    ]
    with pytest.warns(br.ReliabilityWarning, match="IVAN is not counted"):
        assert "ISPT" in br.geo.site_strata(ags | {"IVAN": pd.DataFrame({"LOCA_ID": ["A"]})})
    strata = br.geo.site_strata(br.geo.read_ags(shared_file("data/portadown.ags")))
    assert strata[["TREG", "SHBG", "ISPT"]].sum().tolist() == [11, 16, 170]
