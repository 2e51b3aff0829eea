import json
from typing import NamedTuple

import pytest

from dtproblog.cli.main import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in a scratch folder that holds the given files."""
    monkeypatch.chdir(tmp_path)

    def run(line, files=None, entry=main):
        for name, content in (files or {}).items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            status = entry(line.split() if isinstance(line, str) else line)
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run
