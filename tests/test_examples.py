"""The notebooks run, and so does every command and Python example in the docs."""

import re
import shlex
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import ppddl.cli
from dtproblog.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebook(path):
    notebook = nbformat.read(path, as_version=4)
    assert "image/png" in nbformat.writes(notebook), "commit it with its plots"
    NotebookClient(notebook, resources={"metadata": {"path": path.parent}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "domains", tmp_path / "domains")
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\(([^)#:]+)[#)]", text):
        assert (page.parent / target).exists(), target
    for language, block in re.findall(r"^```(sh|python)\n(.*?)^```", text, re.M | re.S):
        monkeypatch.chdir(tmp_path)
        if language == "python":
            exec(block, {})
            continue
        for line in block.replace("\\\n", " ").splitlines():
            name, *words = shlex.split(line, comments=True) or [""]
            if name == "cd":
                monkeypatch.chdir(words[0])
            elif name in ("dtproblog", "ppddl"):
                run = command(words, entry=main if name == "dtproblog" else ppddl.cli.main)
                assert run.status == 0, (line, run.err)
