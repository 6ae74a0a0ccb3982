"""Each tutorial's blocks, in order. A block of text shows what the one before it prints."""

import shlex

import pytest

from tests.support.commands import Command
from tests.support.manual import blocks_of, save


@pytest.mark.parametrize("page", ["docs/from-a-life-table.md", "docs/from-a-historian.md"])
def test_a_tutorial_does_what_it_says(page, tmp_path, environment, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for block in blocks_of(page):
        if block.file:
            save(block, tmp_path)
        elif block.language == "python":
            exec(block.text, names)
            printed = capsys.readouterr().out
        elif block.language == "sh":
            ended = Command(*shlex.split(block.text)[1:], folder=tmp_path, environment=environment).wait()
            assert ended.status == 0, ended.output
            printed = ended.output
        else:
            assert block.text in printed
    assert list(tmp_path.rglob("*.html"))
