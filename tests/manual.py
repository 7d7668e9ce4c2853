"""Runs the code of the manual, and writes what it prints and draws into the pages.

python tests/manual.py [the names of some pages, such as api or README]

A `python` block that prints is followed by a `text` block with its output. A page shows a figure that its code saves as
`name.png` by linking to `images/name.png`.
"""

import contextlib
import io
import linecache
import logging
import os
import re
import shutil
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np
from api_page import api_page
from matplotlib import image, pyplot
from validation_page import validation_page

import bayrel as br

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs/images"
GENERATED = {"api": api_page, "validation": validation_page}
PAGES = {
    path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if path.stem not in GENERATED
}
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", re.DOTALL)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]\d+)?")


def blocks_of(page):
    """The code of each block, and the output that the page shows for it."""
    return BLOCK.findall(PAGES[page].read_text("utf-8"))


def figures_of(page):
    """Those that it shows and that its code has left in the current folder."""
    return [name for name in re.findall(r"images/([\w-]+\.png)", PAGES[page].read_text("utf-8")) if Path(name).exists()]


def run(page):
    """The output of each block, run in the current folder."""
    shutil.copytree(ROOT / "examples", "examples", dirs_exist_ok=True)
    scope = {"__name__": "page"}
    outputs = []
    for number, (code, _) in enumerate(blocks_of(page)):
        name = f"<{page} {number}>"
        linecache.cache[name] = len(code), None, code.splitlines(keepends=True), name  # as a notebook does
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", br.ReliabilityWarning)
            exec(compile(code, name, "exec"), scope)
        said = dict.fromkeys(
            line for each in caught if each.category is br.ReliabilityWarning for line in str(each.message).splitlines()
        )
        shown = [textwrap.fill(f"Warning: {line}", 116, subsequent_indent="    | ") for line in said]
        outputs.append("".join(f"{line.rstrip()}\n" for line in [*shown, *printed.getvalue().strip("\n").splitlines()]))
    pyplot.close("all")
    return outputs


def leeway(page):
    """A seed does not fix MCMC across machines, so a page that samples may differ this many times as much."""
    return 2.5 if "pm.sample" in PAGES[page].read_text("utf-8") else 1.0


def agree(shown, printed, leeway=1.0):
    """The same words, and numbers that differ by no more than sampling error.

    Warnings are left out, as one divergence more or less decides some of them.
    """
    shown, printed = (re.sub(r"(?m)^(Warning: |    \| ).*\n", "", text) for text in (shown, printed))
    if NUMBER.sub(" ", shown).split() != NUMBER.sub(" ", printed).split():
        return False
    for old, new in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        is_rough = "e" in old or ("." not in old and abs(float(old)) > 300)  # a probability, or a sample size
        size = max(abs(float(old)), abs(float(new)))
        share = (
            0.25 if "." in old and size > 10 else 0.05 * leeway
        )  # costs and the like are rougher than indices and years
        if abs(float(old) - float(new)) > ((0.5 if leeway == 1 else 0.7) * size if is_rough else 0.06 + share * size):
            return False
    return True


def look_alike(first, second, leeway=1.0):
    """The same size, and nearly the same shade in blocks of 20 pixels."""
    pictures = [image.imread(each)[..., :3].mean(axis=2) for each in (first, second)]
    if pictures[0].shape != pictures[1].shape:
        return False
    rows, columns = (size // 20 for size in pictures[0].shape)
    difference = (pictures[0] - pictures[1])[: 20 * rows, : 20 * columns].reshape(rows, 20, columns, 20)
    return np.abs(difference.mean(axis=(1, 3))).mean() < 0.02 * leeway


def update(page):
    if page in GENERATED:
        (ROOT / f"docs/{page}.md").write_text(GENERATED[page](), "utf-8")
        return
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        outputs = iter(run(page))
        for name in figures_of(page):
            shutil.copy(name, IMAGES)

    def rewritten(block):
        output = next(outputs)
        return f"```python\n{block[1]}```\n" + (f"\n```text\n{output}```\n" if output else "")

    PAGES[page].write_text(BLOCK.sub(rewritten, PAGES[page].read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for each in sys.argv[1:] or [*GENERATED, *PAGES]:
        update(each)
