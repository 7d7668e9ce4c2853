"""Bounds in a table reach the model, or are refused."""

import pytest

import bayrel as br
from bayrel import geo


def test_censoring_cannot_be_lost_on_the_way(tmp_path):
    (tmp_path / "n.csv").write_text("N\n12\n>50\n30\n")
    blows = geo.read_table(tmp_path / "n.csv")
    for stripped, column in ((blows[["N"]], "N"), ({"n": blows["N"]}, "n"), (blows.rename(columns={"N": "n"}), "n")):
        with pytest.raises(br.ModelError, match="censored"):
            geo.property_model(stripped, column)


def test_bounds_of_one_column_do_not_stand_in_for_another(tmp_path):
    (tmp_path / "t.csv").write_text("su,N\n50,10\n60,>50\n>90,20\n70,30\n55,25\n")
    table = geo.read_table(tmp_path / "t.csv")
    for given in (table.drop(columns="su_censored"), {name: table[name] for name in ("su", "N", "N_censored")}):
        with pytest.raises(br.ModelError, match="'su' are only bounds"):
            geo.property_model(given, "su")
