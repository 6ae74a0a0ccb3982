"""The `cbm` command."""

import functools
import io
import sys
from collections.abc import Callable

import typer

from cbm.support.errors import CbmError, ConfigurationError
from cbm_flows.commands import models
from cbm_flows.commands.answer import answer
from cbm_flows.commands.backfill import backfill
from cbm_flows.commands.compare import compare
from cbm_flows.commands.demo import demo
from cbm_flows.commands.init import init
from cbm_flows.commands.options import EXIT_FLEET_NOT_PUBLISHED, EXIT_WRONG_CALL
from cbm_flows.commands.policy import policy
from cbm_flows.commands.report import report
from cbm_flows.commands.run import run, score
from cbm_flows.commands.serve import serve
from cbm_flows.commands.validate import validate
from cbm_flows.commands.withdraw import withdraw
from cbm_flows.runtime.ending import NIGHT
from cbm_flows.runtime.environment import collect_garbage_rarely, keep_freed_memory, prepare_environment


def _reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    """Turn an error that the user can act on into its message and exit status."""

    @functools.wraps(command)
    def guarded(*arguments: object, **options: object) -> None:
        try:
            command(*arguments, **options)
        except CbmError as error:
            print(f"Error: {error}", file=sys.stderr)
            wrong_call = isinstance(error, ConfigurationError)
            raise typer.Exit(EXIT_WRONG_CALL if wrong_call else EXIT_FLEET_NOT_PUBLISHED) from None

    return guarded


app = typer.Typer(
    help="Condition-based maintenance: from inspection and failure histories to a decision per asset.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in (demo, init, validate, run, score, answer, compare, policy, backfill, withdraw, report, serve):
    app.command()(_reporting_errors(_command))

_models = typer.Typer(help="Show the model versions, or hold a fleet on one.", no_args_is_help=True)
_models.command("list")(_reporting_errors(models.list_models))
_models.command()(_reporting_errors(models.pin))
_models.command()(_reporting_errors(models.unpin))
app.add_typer(_models, name="models")


def main() -> None:
    prepare_environment()
    collect_garbage_rarely()
    keep_freed_memory()
    NIGHT.owns_process = True
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # An asset's name may not fit the terminal's encoding.
    app(prog_name="cbm")
