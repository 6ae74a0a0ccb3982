"""Addresses within the reports."""

from pathlib import Path
from urllib.parse import quote

from cbm.store.paths import folder_name

LATEST = "latest.html"


def asset_link(asset: str, fleet: str | None = None) -> str:
    """An asset's view, from the reports' folder or, without `fleet`, from its fleet's own page."""
    page = "" if fleet is None else f"{quote(folder_name(fleet))}/{LATEST}"
    return f"{page}#asset={quote(asset, safe='', errors='replace')}"


def within(reports: str, page: str) -> str:
    """A page's whole address. `reports` is the address or the path of the reports' folder, or of its index."""
    base = Path(reports).as_uri() if Path(reports).is_absolute() else reports
    return f"{base.rpartition('/')[0] if base.endswith('.html') else base.rstrip('/')}/{page}"
