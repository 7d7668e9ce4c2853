"""N and its bound at refusal, as drillers and their programs write them."""

import pandas as pd
import pytest

import bayrel as br


def blows(**columns):
    source = pd.DataFrame([{"LOCA_ID": "B1", "ISPT_TOP": 1.0} | {f"ISPT_{k}": v for k, v in columns.items()}])
    test = br.geo.site_tests({"ISPT": source}, "ISPT").iloc[0]
    return test["N"], test.get("N_censored", 0)


REFUSALS = {
    50: [
        "50 for 285mm (13/11,12,12,15 for 60mm)", "N>50 (11,14/26,24 for 55mm)", "50 BLOWS for 225mm", "50/120mm",
        "N=50 (10,11/50 for 224mm)", "N=50 (25 for 60mm/50 for 65mm)", "50/120", "N=50/225 (8,9/14,16,20)", "50+",
        ">50", "50 / 0.15m", '50/3"', "(25/50mm) 50/75mm", "50 (25 for 10mm/50 for 20mm)", "10,11/50/224",
        "11,14/26,24/55", "25*/75 50/30", "50 blows in 12 cm", "12, 13 / 20, 30 for 40 mm", "N = 50 (refusal)",
        "7,9,20,30 for 50mm", "50*/135mm", "N=120 (10,12/25,25 for 50mm)", "25/50 for 30mm", "(10,15) 50 for 200mm",
        "N=50(25/75mm,50/110mm)", "50 (10,11/50 for 224mm)", "6,8/12,14,24 (50/210mm)", '22-50/4"', "50 for 0mm",
    ],
    25: ["0 (25 for 75mm/0 for 0mm)", "25 for 10mm", "25*/20mm", "N=0 (25 for 5mm/0 for 0mm)"],
}  # fmt: skip
COMPLETE = {
    "N=0": 0, "N = 12": 12, "N=20 (4,5/5,4,6,5)": 20, "6,8/9,10,12,15 N=46": 46, "4,5,5,4,6,5": 20, "4-6-9": 15,
    "N=55 (9,10/12,13,14,16)": 55, "(2,3) 4,4,5,5": 18, "1 for 450mm": 1, "N=0 (0,0/0,0,0,0)": 0, "17": 17,
    "N=45 (25 for 100mm/10,10,12,13)": 45, "25,30/8,9,9,10": 36, "N=12 (2,2,3,3,3,3)": 12, "50 for 300mm": 50,
}  # fmt: skip


@pytest.mark.parametrize(("report", "bound"), [(each, bound) for bound, many in REFUSALS.items() for each in many])
def test_a_refusal_is_a_bound_at_the_blows_of_the_main_drive(report, bound):
    assert blows(REP=report) == blows(NVAL=report) == blows(NVAL=0, REP=report) == (bound, 1)


@pytest.mark.parametrize(("report", "n"), COMPLETE.items())
def test_a_report_alone_gives_n(report, n):
    assert blows(REP=report) == blows(NVAL=n, REP=report) == (n, 0)


def increments(name, *values):
    return {f"{name}{index}": value for index, value in enumerate(values, start=1)}


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"NVAL": 0, "MAIN": 50, "NPEN": 365}, (50, 1)),
        ({"NVAL": 130, "MAIN": 50, "NPEN": 0.265}, (50, 1)),
        ({"NVAL": 12, "NPEN": 0.45}, (12, 0)),
        ({"NVAL": 12, "NPEN": 300}, (12, 0)),
        ({"NVAL": 12, "NPEN": 0} | increments("PEN", 0, 0, 0, 0, 0, 0), (12, 0)),
        ({"NVAL": 0, "SEAT": 25, "MAIN": 0} | increments("PEN", 40, 0, 0, 0, 0, 0), (25, 1)),
        (increments("INC", 1, 2, 3, 3, 4, 4), (14, 0)),
        (increments("INC", 8, 9, 20, 30) | {"PEN4": 40}, (50, 1)),
        ({"NVAL": 15} | increments("INC", 4, 6, 9) | increments("PEN", 150, 150, 150), (15, 0)),
        ({"NVAL": 0, "REM": "Hammer 7. 50 blows for 35mm"}, (50, 1)),
    ],
)
def test_the_columns_of_increments(columns, expected):
    assert blows(**columns) == expected


def test_the_hammer_and_the_cone_are_kept():
    source = {"LOCA_ID": "A", "ISPT_TOP": [1, 2], "ISPT_NVAL": 9, "ISPT_ERAT": [72, 0], "ISPT_TYPE": ["S", "C"]}
    tests = br.geo.site_tests({"ISPT": pd.DataFrame(source)}, "ISPT")
    assert (tests["energy_ratio"].fillna(-1).tolist(), tests["cone_type"].tolist()) == ([72, -1], ["S", "C"])
