"""The flags and exit statuses that commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

DEFAULT_CONFIG = Path("cbm.toml")
EXIT_FLEET_NOT_PUBLISHED = 1
EXIT_WRONG_CALL = 2


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as YYYY-MM-DD, such as 2024-03-02.") from None


def date_option(flag: str, description: str) -> Any:
    return typer.Option(flag, parser=_parse_date, metavar="DATE", help=description, show_default=False)


ConfigOption = Annotated[Path, typer.Option("--config", metavar="FILE", help="The configuration.")]
FleetOption = Annotated[
    list[str] | None, typer.Option("--fleet", metavar="NAME", help="Only this fleet; may be repeated. Default: all.")
]
AsOfOption = Annotated[date | None, date_option("--as-of", "The night: later rows are not seen. Default: today.")]
WarehouseOption = Annotated[
    str | None, typer.Option("--warehouse", metavar="FILE|URL", help="A DuckDB file or PostgreSQL URL to use instead.")
]
ArtifactsOption = Annotated[
    Path | None, typer.Option("--artifacts", metavar="DIR", help="A folder for models, caches and reports instead.")
]
ShrinkageOption = Annotated[
    bool, typer.Option("--accept-shrinkage", help="Publish although the input is much smaller than on the last night.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
