import shutil
import tempfile

import jinja2
import pytest

from cbm.report.template_cache import template_cache


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def rendered(source, cache):
    templates = jinja2.Environment(loader=jinja2.DictLoader({"page": source}), bytecode_cache=cache)
    return templates.get_template("page").render(x=2)


def test_a_template_is_compiled_once_for_as_long_as_it_is_the_same(monkeypatch):
    assert rendered("{{ x }}", template_cache()) == "2"
    assert rendered("{{ x + 1 }}", template_cache()) == "3"
    monkeypatch.delattr(jinja2.Environment, "compile")
    assert rendered("{{ x + 1 }}", template_cache()) == "3"


def test_a_damaged_or_missing_cache_costs_no_page(folder):
    cache = template_cache()
    rendered("{{ x }}", cache)
    (stored,) = folder.glob("*/*")
    stored.write_bytes(stored.read_bytes()[:20])
    assert rendered("{{ x }}", cache) == "2"

    shutil.rmtree(stored.parent)
    assert rendered("{{ x }}", cache) == "2"
    stored.parent.write_text("Somebody's file has the folder's name.")
    assert rendered("{{ x }}", template_cache()) == "2"
