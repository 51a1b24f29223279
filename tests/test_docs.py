"""The examples in the README, the manual and the notebooks run. Docstrings run as doctests."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from qualreg.cli import main

ROOT = Path(__file__).parent.parent
README = ROOT / "README.md"


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def pages_with(language):
    pages = [page for page in (README, *sorted(ROOT.glob("docs/*.md"))) if blocks(page, language)]
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    exec(compile(code, page.name, "exec"), {"__name__": "example"})
    assert bool(capsys.readouterr().out) == ("print(" in code)


@pages_with("console")
def test_command_examples(page, tmp_path):
    for line in "".join(blocks(page, "console")).splitlines():
        command = [sys.executable, "-m", *shlex.split(line.removeprefix("$ "))]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")


def test_the_readmes_table_is_what_its_command_prints(capsys):
    arguments = re.search(r"\.venv/bin/qualreg (.*)", README.read_text("utf-8"))[1]
    assert main(shlex.split(arguments)) == 0
    assert blocks(README, "text")[0] in capsys.readouterr().out


def test_the_manual_builds_without_warnings(tmp_path):
    pytest.importorskip("myst_parser")
    command = [sys.executable, "-m", "sphinx", "-W", "-q", str(ROOT / "docs"), str(tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_prints_what_is_stored_in_it(path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

    def printed(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        return "".join(output.text for output in outputs if output.get("name") == "stdout")

    stored = nbformat.read(path, 4)
    again = nbclient.NotebookClient(nbformat.read(path, 4), timeout=300).execute()
    assert printed(again) == printed(stored) != ""
