import importlib
import sys
from pathlib import Path

import pytest


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes modules into the current folder, and imports the last afresh, as a new run of a script would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    hidden = {}

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] in hidden]:
            del sys.modules[name]

    def write(**sources):
        for name, source in sources.items():
            file = Path(*name.split("__", 1)).with_suffix(".py")
            file.parent.mkdir(exist_ok=True)
            file.write_text(source)
            top = name.partition("__")[0]
            hidden.setdefault(top, sys.modules.get(top))
        forget()
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield write
    forget()
    sys.modules.update({name: module for name, module in hidden.items() if module})
