"""The code in the README, the docs and the examples runs."""

import inspect
import re
import runpy
import shutil
import sys

import api_page
import manual
import pytest
from helpers import quietly
from matplotlib import pyplot
from shared_files import shared_file

import bayrel as br

ROOT = manual.ROOT
# The pages show the newest stack. The older one compiles each model to C, which is slow, so there only those run that
# depend most on PyMC's and ArviZ's versions, or that have no model.
IS_NEWEST = sys.version_info >= (3, 12)
ON_BOTH_STACKS = {"README", "pymc", "reporting", "footing"}


def wanted(name, code):
    return IS_NEWEST or name in ON_BOTH_STACKS or not re.search(r"pm\.sample|import footing|from footing", code)


PAGES = [
    name for name, path in manual.PAGES.items() if manual.blocks_of(name) and wanted(name, path.read_text("utf-8"))
]
EXAMPLES = sorted(path.stem for path in ROOT.glob("examples/*.py") if wanted(path.stem, path.read_text("utf-8")))
EXPECTED = {
    "footing": "times too low", "footing_design": "Ten more tests", "site_report": "footing.html", "wall": "bearing",
    "back_analysis": "after 4 readings", "slope": "pf over all circles", "pile": "survived",
    "external_program": "Surrogate", "fatigue_crack": "nothing found",
    "embankment": "embankment.html", "remaining_life": "years remain",
}  # fmt: skip


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    with quietly():
        yield
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES)
def test_pages(page):
    outputs = manual.run(page)
    assert any(outputs) or manual.figures_of(page)
    if not IS_NEWEST:  # its tables are laid out differently
        return
    remedy = f"It is stale. Run: python tests/manual.py {page}"
    for (_, shown), printed in zip(manual.blocks_of(page), outputs, strict=True):
        assert manual.agree(shown, printed, manual.leeway(page)), f"{remedy}\n{shown}\n{printed}"
    for name in manual.figures_of(page):
        assert manual.look_alike(name, manual.IMAGES / name, manual.leeway(page)), f"{remedy}, for {name}"


def test_a_changed_output_is_noticed():
    assert manual.agree("β = 3.80, pf 7.2e-05\n", "Warning: 1 draw diverged.\nβ = 3.83, pf 6.4e-05\n")
    assert not manual.agree("β = 3.80\n", "β = 3.50\n")
    assert not manual.agree("pf 7.2e-05\n", "pf 7.2e-06\n")
    assert not manual.agree("met\n", "not met\n")


def test_the_validation_page_is_current():
    shown = (ROOT / "docs/validation.md").read_text("utf-8")
    assert manual.agree(shown, manual.validation_page()), "Run: python tests/manual.py validation"
    assert all((ROOT / "tests" / name).exists() for name in re.findall(r"`(\w+/test_\w+\.py)`", shown))


def test_the_api_page_is_current():
    assert (ROOT / "docs/api.md").read_text("utf-8") == api_page.api_page(), "Run: python tests/manual.py api"


@pytest.mark.parametrize(("name", "thing"), api_page.public_names().items(), ids=api_page.public_names())
def test_a_docstring_is_complete(name, thing):
    sections = api_page.sections_of(thing)
    assert ">>>" in sections["Examples"]
    for parameter in api_page.parameters_of(thing) or ():
        assert re.search(rf"\b{parameter.name}\b", sections.get("Args", "") + sections[""]), parameter.name
    if inspect.isfunction(thing) and "plot_" not in name and name != "br.save":
        assert sections["Returns"]


@pytest.mark.parametrize("name", EXAMPLES)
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


def test_every_status_is_documented():
    page = (ROOT / "docs/failures.md").read_text("utf-8")
    assert all(f"{code.value} `{code.name}`" in page for code in br.Status if code)
