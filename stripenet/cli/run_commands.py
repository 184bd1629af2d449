"""Declares the commands, apart from those in `view_commands.py`.

Each imports its work late, so that --help answers at once.
"""

import gc
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, TypeVar

import click

import stripenet
from stripenet.cli import options, view_commands
from stripenet.common.errors import InputError, suggest

_Result = TypeVar("_Result")


class _InOrder(click.Group):
    """Lists the commands in the order of this file, where click would sort them."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


def _call(function: Callable[..., _Result], arguments: dict[str, Any]) -> _Result:
    """Calls a public function. What a user's scheme prints meanwhile goes to standard error, not the results."""
    with redirect_stdout(sys.stderr):
        return function(**arguments)


@click.group(cls=_InOrder, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(stripenet.__version__, prog_name="stripenet")
def commands() -> None:
    """Team MMSE precoding on radio stripes, run as a real message-passing protocol.

    SCENARIO is a TOML file or a bundled name. To start: stripenet run tiny
    """


@commands.command()
@options.computing
@options.emulating("ray")
@options.comparing
@options.resuming
def run(as_json: bool, **arguments: Any) -> None:
    """Emulate the protocol, and write a run folder."""
    from stripenet.cli.printing import print_summary

    gc.freeze()  # the imported modules hold no garbage, so no collection need search them, not even at the exit
    print_summary(_call(stripenet.run, arguments).summary(), as_json)


@commands.command()
@options.computing
@options.comparing
@options.resuming
@click.option("--runtime", type=click.Choice(["local"]), expose_value=False, help="The solver has no other.")
def solve(as_json: bool, **arguments: Any) -> None:
    """The same rates from the centralized solver; no trace."""
    from stripenet.cli.printing import print_summary

    print_summary(_call(stripenet.solve, arguments).summary(), as_json)


@commands.command()
@options.computing
@options.emulating("ray")
@click.option("--tolerance", type=float, default=1e-9, show_default=True, help="Exit with 1 past this difference.")
@click.option("--reference", metavar="FILE", help="Compare your scheme with this function, or a built-in scheme.")
def validate(as_json: bool, **arguments: Any) -> int:
    """Compare the protocol with the solver on the same channels.

    A scheme of your own is checked for linearity, repeatability and isolation. The run is kept only with --out.
    """
    from stripenet.cli.validation_text import print_validation

    validation = _call(stripenet.validate, arguments)
    print_validation(validation, as_json)
    return 0 if validation.passed else 1


@commands.command()
@options.sweeping
@options.computing
@options.emulating("ray")
@options.comparing
@options.resuming
def sweep(as_json: bool, **arguments: Any) -> None:
    """Run a scenario over several values, into a table and a plot."""
    from stripenet.cli.printing import print_sweep

    print_sweep(_call(stripenet.sweep, arguments), as_json)


@commands.command()
@options.choosing
@click.option(
    "--need",
    metavar='"COLUMN>=X"',
    multiple=True,
    help="A limit on a column of sweep.csv, or on uplink.COLUMN. Repeat it.",
)
@click.option("--least", metavar="COLUMN", help="The goal: the least of this column, such as watts.")
@click.option("--most", metavar="COLUMN", help="Or the most of it.")
@options.computing
@options.emulating("local")
@options.resuming
def choose(as_json: bool, **arguments: Any) -> None:
    """Find the best design that meets some needs.

    It races the points of a sweep on up to `drops` shared drops, and confirms the winner on fresh ones.
    """
    from stripenet.cli.printing import print_choice

    print_choice(_call(stripenet.choose, arguments).summary(), as_json)


commands.add_command(view_commands.trace)
commands.add_command(view_commands.report)


@commands.command()
@click.argument("run")
@click.argument("file")
@click.option("--drop", type=int, help="Save this drop's channels and precoders instead.")
@click.option("--scheme", "schemes", metavar="FILE", multiple=True, help="With --drop: also this scheme of your own.")
def export(run: str, file: str, drop: int | None, schemes: tuple[str, ...]) -> None:
    """Save a run's rates and load in a .mat or .npz FILE."""
    path = stripenet.export(run, file, drop=drop, schemes=schemes)
    print(path)
    if drop is not None:
        print(path.with_suffix(".toml"))


@commands.command()
@click.argument("name", required=False)
@click.option("--out", metavar="DIR", help="Copy the scenario and all its files there, instead of printing it.")
def scenarios(name: str | None, out: str | None) -> None:
    """List the bundled scenarios, or print one to start from.

    NAME may also be a run folder. With --out, it gives the files that repeat that run.
    """
    from stripenet.scenario.bundled import bundled, bundled_path, copy_bundled, descriptions

    if name is None:
        if out:
            raise click.UsageError("--out needs the NAME of a scenario to copy.")
        for known, description in descriptions().items():
            print(f"{known:<12} {description}")
    elif name not in bundled() and (Path(name).name != name or Path(name).exists()):
        _restore(name, out)
    elif out:
        print(*copy_bundled(name, Path(out)), sep="\n")
    else:
        sys.stdout.write(bundled_path(name).read_text("utf-8"))


def _restore(run: str, out: str | None) -> None:
    """Prints a stored run's scenario, or writes the files that repeat the run into the folder `out`."""
    from stripenet.api.stored import reading
    from stripenet.api.studies.export.restoring import restore, scenario_text
    from stripenet.common.text import user_path

    with reading(run) as stored:
        if out:
            print(*restore(stored, user_path(out)), sep="\n")
        else:
            sys.stdout.write(scenario_text(stored))


@commands.command()
@click.argument("name", required=False)
def schemes(name: str | None) -> None:
    """List the built-in schemes, or print one as a file to start from."""
    from stripenet.contract.catalogue import BUILT_IN
    from stripenet.contract.user_code.code_sources import BuiltIn

    if name is None:
        for known in BUILT_IN:
            print(f"{known:<15} {BuiltIn(known).description}")
    elif name in BUILT_IN:
        click.echo(BuiltIn(name).text.encode(), nl=False)  # Python reads its files as UTF-8
    else:
        raise InputError(f"No built-in scheme is named {name}. {suggest(name, BUILT_IN)}")
