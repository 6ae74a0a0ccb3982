import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
KEY = r"\[([a-z]{2,}(?:-[a-z]{2,})+)\]"


def test_the_keys_that_the_source_cites_are_those_on_the_references_page():
    listed = re.findall(rf"^- `{KEY}` ", (ROOT / "docs" / "references.md").read_text("utf-8"), re.MULTILINE)
    modules = [path for package in ("cbm", "cbm_flows", "benchmarks") for path in (ROOT / package).rglob("*.py")]
    cited = {key for path in modules for key in re.findall(KEY, path.read_text("utf-8"))}
    assert sorted(cited) == sorted(listed)
