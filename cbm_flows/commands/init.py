"""`cbm init`: a first configuration from the files in a folder."""

from pathlib import Path
from typing import Annotated

import typer

from cbm.support.errors import ConfigurationError
from cbm_flows.commands.options import DEFAULT_CONFIG

FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The folder with the exports.")]


def init(folder: FolderArgument = Path()) -> None:
    """Look at the files in DIR and write a commented cbm.toml there."""
    from cbm.onboarding.lines import TO_FILL_IN
    from cbm.onboarding.proposal import NOT_USED, propose_configuration

    path = folder / DEFAULT_CONFIG
    if path.exists():
        raise ConfigurationError(f"{path} exists already, and is left as it is. Rename it to get a new proposal.")
    proposal = propose_configuration(folder)
    try:
        path.write_text(proposal, encoding="utf-8")
    except OSError as error:
        raise ConfigurationError(f"{path} cannot be written: {error.strerror}. Work on a copy of the folder.") from None
    lines = proposal.splitlines()
    for line in (line for line in lines if line.startswith(f"# {NOT_USED}")):
        print(line.removeprefix("# "))
    print(f"Wrote {path}. Settle the lines marked {TO_FILL_IN}, which only you know:")
    for line in lines:
        if f"# {TO_FILL_IN}:" in line or line.startswith("[fleets."):
            print(f"  {line.removeprefix('# ')}")
    print(f"Then check it with: cbm validate --config {path}")
