"""`cbm compare`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from cbm.support.clock import today
from cbm_flows.commands.options import (
    DEFAULT_CONFIG,
    ArtifactsOption,
    AsOfOption,
    ConfigOption,
    FleetOption,
    JsonOption,
    WarehouseOption,
)

OutputOption = Annotated[
    Path | None,
    typer.Option("--output", metavar="DIR", help="Where to write the page and the tables. Default: under artifacts."),
]


def compare(
    other: Annotated[Path, typer.Argument(metavar="OTHER.toml", help="The configuration to try.")],
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    as_of: AsOfOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show tonight under two configurations, side by side. Publishes nothing."""
    from cbm.api.progress import progress_line
    from cbm.api.threads import ONE_THREAD
    from cbm.config.differences import differences
    from cbm.config.file import load_configuration
    from cbm.report.comparison import Comparison
    from cbm.report.comparison_files import in_words, write_comparison
    from cbm.sources.shutdowns import read_shutdowns
    from cbm.store.paths import folder_name
    from cbm_flows.night.rehearsal import Rehearsal

    present, changed = (load_configuration(path, warehouse=warehouse, artifacts=artifacts) for path in (config, other))
    settings = differences(present, changed, read_shutdowns(present), read_shutdowns(changed))
    names = present.model_copy(update={"fleets": present.fleets | changed.fleets}).select(fleet)
    night = as_of or today(present.timezone)
    with ONE_THREAD, progress_line("cbm compare") as line:
        comparison = Comparison(night, *Rehearsal(present, night, line.count).beside(changed, names), settings)
    page = write_comparison(comparison, output or present.artifacts / "comparisons" / folder_name(other.stem))
    if as_json:
        figures = json.loads(comparison.figures.to_json(orient="records"))
        print(json.dumps({"as_of": night.isoformat(), "figures": figures, "page": str(page)}, indent=2))
    else:
        print(f"{in_words(comparison)}\n\nNothing was published. Page: {page}")
