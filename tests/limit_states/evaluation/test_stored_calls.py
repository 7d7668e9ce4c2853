"""A cache answers an unchanged g, and no other."""

import multiprocessing
import os
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import quietly, standard

import bayrel as br

STORED = Path(__file__).parent / "stored"
COUNT = "def count():\n    with open('calls', 'a') as log: print(file=log)\n"
forks = pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")


def beta(g, cache="c.sqlite", **options):
    result = br.form(br.LimitState(g, cache=cache, **options), standard("a", L=60_000), search=False)
    return pytest.approx(result["beta"].item())


@pytest.mark.parametrize(
    ("changed", "source"),
    [
        ("config", "import config\ndef limit(site): return site.K\ndef g(a): return limit(config) - a"),
        ("config", "import config\ndef g(a, site=config): return site.K - a"),
        ("config", "import config\ndef g(a): return getattr(config, 'K') - a"),
        ("config", "import config\nSITES = {'north': config}\ndef g(a): return SITES['north'].K - a"),
        ("profile", "import profile\ndef g(a): return profile.K - a"),
        ("config", "def g(a):\n    import config\n    return config.K - a"),
        ("config", "def g(a):\n    import helper\n    return helper.K - a"),
        ("config", "import importlib\ndef g(a): return importlib.import_module('helper').K - a"),
        ("pack__soil", "def g(a):\n    from pack.model import K\n    return K - a"),
        ("pack__soil", "import pack.soil\ndef g(a): return pack.soil.K - a"),
        ("config", "import numba, config\nf = numba.njit(lambda a: config.K - a)\ndef g(a): return f(a)"),
        ("config", "import config\nfrom scipy import stats\nlaw = stats.norm(config.K)\ng = lambda a: law.mean() - a"),
    ],
)
def test_an_edited_module_is_not_answered_from_the_cache(project, changed, source):
    others = {"helper": "from config import K", "pack____init__": "", "pack__model": "from .soil import K"}
    assert beta(project(**others, **{changed: "K = 3"}, model=source).g) == 3
    with pytest.warns(
        br.ReliabilityWarning, match="another g only.*differs from the last one in .*(K|config|soil|law)"
    ):
        assert beta(project(**{changed: "K = 2"}, model=source).g) == 2


@pytest.mark.parametrize("template", ["K = {}\ndef limit(): return K", "def limit(): return {}"])
def test_a_module_that_was_edited_but_not_reloaded_does_not_poison_the_cache(project, template):
    source = "def g(a):\n    import config\n    return config.limit() - a"
    g = project(config=template.format(3), model=source).g
    g(0.0)
    Path("config.py").write_text(template.format(2))
    assert beta(g) == 3
    with quietly():
        assert beta(project(model=source).g) == 2


@pytest.mark.parametrize(
    "source",
    [
        "import subprocess\ndef g(a): count(); return 3 - a if subprocess.run else 0",
        "from scipy.stats import norm\ndef g(a): count(); return 3 + norm.ppf(0.5) - a",
        "from scipy import stats\nlaw = stats.poisson(3)\ndef g(a): count(); return law.mean() - a",
        "from scipy import stats\nlaw = stats.multivariate_normal([3, 1])\ndef g(a): count(); return law.mean[0] - a",
        "import numba\nf = numba.njit(lambda a: 3 - a)\ndef g(a): count(); return f(a)",
        "import numba\nf = numba.vectorize(lambda a: 3 - a)\ndef g(a): count(); return f(a)",
        "def g(a):\n    import config\n    count(); return config.K - a",
        "import config\ndef g(a): count(); return config.K - a",
    ],
)
def test_an_unchanged_g_resumes(project, source):
    g = project(config="K = 3", run=COUNT + source).g
    assert beta(g) == 3
    calls = Path("calls").read_text()
    assert beta(g) == 3
    np.random.seed(1)  # noqa: NPY002 (each new process has another global state)
    assert beta(project(config="# checked\nK = 3", run=f"# a comment\n{COUNT}{source}").g) == 3
    assert Path("calls").read_text() == calls


@pytest.mark.parametrize("files", ["deck/beam.in", ["deck"], {Path("deck/beam.in")}])
def test_the_files_of_g_count_by_their_content(project, files):
    g = project(model=f"{COUNT}def g(a): count(); return float(open('deck/beam.in').read()) - a").g
    Path("deck").mkdir()
    Path("deck/beam.in").write_text("3")
    assert beta(g, files=files) == 3
    Path("deck/beam.in").write_text("2")
    with pytest.warns(br.ReliabilityWarning, match=r"differs from the last one in the file \S*beam.in"):
        assert beta(g, files=files) == 2
    calls = Path("calls").read_text()
    Path("deck/beam.in").write_text("3")
    assert beta(g, files=files) == 3
    assert Path("calls").read_text() == calls


def test_a_file_that_changes_in_mid_run_stops_it(project):
    Path("deck").write_text("3")
    with pytest.raises(br.ModelError, match="the file deck changed"):
        beta(lambda a: Path("deck").write_text("2.5") - a, files="deck")
    for files in ("missing.in", [3], None):
        with pytest.raises(br.ModelError, match="no file or folder"):
            br.LimitState(lambda a: a, files=files)


@forks
@pytest.mark.parametrize(
    "template",
    [
        "K = {}\ndef g(a): return K - a",
        "SOIL = {{'k': {}}}\ndef g(a): return SOIL['k'] - a",
        "def limit(): return {}\ndef g(a): return limit() - a",
        "def g(a, k={}): return k - a",
        "class Beam:\n    K = {}\n    def __call__(self, a): return self.K - a\ng = Beam()",
    ],
)
def test_a_stale_worker_does_not_poison_the_cache(project, template):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert beta(project(model=template.format(3)).g, executor=pool) == 3
        g = project(model=template.format(2)).g
        with pytest.raises(br.ModelError, match=r"holds another g.*differ in .*model\."):
            beta(g, executor=pool)
        with pytest.warns(br.ReliabilityWarning, match="holds another g"):
            beta(g, executor=pool, cache=None)
    with quietly():
        assert beta(g) == 2


@forks
def test_what_a_worker_keeps_for_itself_is_no_difference(project):
    model = project(
        model="folder, solver, count = '', None, 0\n"
        "def start():\n    global folder\n    folder = 'mine'\n"
        "def g(a):\n    global solver, count\n    solver = solver or 3\n    count += len(folder)\n    return solver - a"
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), initializer=model.start) as pool:
        assert beta(model.g, executor=pool) == 3
        assert beta(model.g, executor=pool, cache="other.sqlite") == 3


@pytest.fixture
def study(project):
    """The cache that release 0.1.0 wrote for the functions in study.txt, with K = 3. Keys depend on the bytecode."""
    stored = STORED / f"study-python-3.{sys.version_info.minor}.sqlite"
    if not stored.exists():
        pytest.skip("no cache was stored with this version of Python")
    module = project(site_data="K = 3", study=(STORED / "study.txt").read_text())
    os.utime("site_data.py", (1e9, 1e9))
    shutil.copy(stored, "c.sqlite")
    return module


def test_calls_of_format_1_are_found(study):
    assert (beta(study.plain), beta(study.by_attribute)) == (3, 3)
    for g, remark in ((study.by_value, "edits to site_data.py"), (study.with_span, "L as NumPy's integers")):
        with pytest.warns(br.ReliabilityWarning, match=remark):
            assert beta(g) == 3
        assert beta(g) == 3
    assert not Path("calls").exists()


@pytest.mark.parametrize("taken_over", [False, True])
def test_calls_of_format_1_do_not_answer_an_edit_that_their_key_missed(study, project, taken_over):
    with quietly():
        beta(study.by_value if taken_over else study.plain)
    g = project(site_data="K = 2", study=(STORED / "study.txt").read_text()).by_value
    os.utime("site_data.py", (1e9, 1e9) if taken_over else (4e9, 4e9))
    with pytest.warns(br.ReliabilityWarning, match="another g only"):
        assert beta(g) == 2


def test_a_write_protected_cache_of_format_1_answers_and_is_left_alone(study):
    Path("c.sqlite").chmod(0o444)
    before = Path("c.sqlite").read_bytes()
    assert beta(study.plain) == 3
    assert not Path("calls").exists()
    with pytest.raises(br.ModelError, match="write-protected"):
        beta(lambda a: 2 - a)
    assert Path("c.sqlite").read_bytes() == before


def test_calls_of_format_1_are_found_for_a_g_that_imports_a_ready_limit_state(project):
    stored = STORED / f"ready-python-3.{sys.version_info.minor}.sqlite"
    if not stored.exists():
        pytest.skip("no cache was stored with this version of Python")
    shutil.copy(stored, "c.sqlite")
    assert beta(project(ready=(STORED / "ready.txt").read_text()).g) == 3
    assert not Path("calls").exists()
