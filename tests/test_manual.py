"""The examples in the README, the docs and the docstrings run, and so do the demos."""

import doctest
import importlib
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from pl_eigensolvers.cli import main
from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DEMOS = sorted(set((ROOT / "demos").glob("*.py")) - {ROOT / "demos" / "common.py"})
WITH_EXAMPLES = [path for path in sorted((ROOT / "pl_eigensolvers").rglob("*.py")) if ">>>" in path.read_text("utf-8")]


def name(path):
    return path.name


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=name)
def test_page(page, tmp_path, monkeypatch):
    """Python blocks share one namespace. Of shell blocks, the lines that call the command run."""
    shutil.copytree(ROOT / "demos" / "data", tmp_path / "demos" / "data")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, code in re.findall(r"^```(python|bash)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        else:
            for arguments in re.findall(r"(?:^|&& )pl-eigensolvers (.*)", code, re.M):
                assert main(shlex.split(arguments, comments=True)) == 0, arguments


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=name)
def test_docstrings(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"))
    known = {"qml": importlib.import_module("pennylane"), "ple": importlib.import_module("pl_eigensolvers")}
    failed, attempted = doctest.testmod(module, extraglobs=known)
    assert attempted and not failed


@pytest.mark.slow
@pytest.mark.parametrize("demo", DEMOS, ids=name)
def test_demo(demo, tmp_path):
    command = [sys.executable, demo, "--small", "--out", tmp_path]
    finished = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=300, check=False)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout and finished.stdout.count("Picture:") == len(list(tmp_path.glob("*.png")))
