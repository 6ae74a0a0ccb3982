from pathlib import Path

from data_contracts.docs import tables_page
from data_contracts.outputs import STORED_TABLES


def test_the_page_is_current():
    page = (Path(__file__).parents[2] / "docs" / "tables.md").read_text(encoding="utf-8")
    assert page == tables_page(), "run: python -m data_contracts.docs > docs/tables.md"


def test_the_page_has_every_table():
    page = tables_page()
    assert [name for name in STORED_TABLES if f"### `{name}`" not in page] == []
    assert "- `failure_probability` (number?): " in page
