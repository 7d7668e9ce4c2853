"""The code in the README, the docs and the examples runs."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from helpers import quietly
from matplotlib import pyplot
from shared_files import shared_file

import bayrel as br

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL)
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
EXPECTED = {
    "footing": "times too low", "footing_design": "Ten more tests", "site_report": "footing.html", "wall": "bearing",
    "back_analysis": "after 4 readings", "slope": "field of 60 terms", "pile": "survived",
    "external_program": "Surrogate", "fatigue_crack": "nothing found", "remaining_life": "years remain",
}  # fmt: skip


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    with quietly():
        yield
    pyplot.close("all")


@pytest.mark.parametrize("page", [name for name, blocks in PAGES.items() if blocks])
def test_pages(page, capsys):
    exec(compile("\n".join(PAGES[page]), page, "exec"), {"__name__": "page"})
    assert capsys.readouterr().out or list(Path().glob("*.png"))


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("examples/*.py")))
def test_examples(name, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(f"examples/{name}.py", run_name="__main__")
    printed = capsys.readouterr().out
    assert EXPECTED[name] in printed
    assert "nan" not in printed.lower()


def test_the_quoted_tests_are_the_real_ones():
    quoted = runpy.run_path("examples/footing.py")
    clay = br.geo.read_table(shared_file("data/portadown_triaxial_effective.csv")).query(
        "GEOL_DESC.str.contains('CLAY')"
    )
    assert (quoted["COHESION"], quoted["FRICTION"]) == (list(clay["TREG_COH"]), list(clay["TREG_PHI"]))


def test_every_public_name_and_status_is_documented():
    names = [(module, name) for module in (br, br.geo) for name in module.__all__ if name != "__version__"]
    assert all(getattr(module, name).__doc__ for module, name in names)
    assert all(
        f"{code.value} `{code.name}`" in (ROOT / "docs/failures.md").read_text("utf-8") for code in br.Status if code
    )
