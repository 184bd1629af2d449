"""The commands that show a stored run."""

from typing import Any

import click

import stripenet
from stripenet.cli import options

_other_cable = click.option(
    "--set",
    "overrides",
    metavar="KEY=VALUE",
    multiple=True,
    callback=options.read_overrides,
    help="Show the run on another cable or at other costs, as in fronthaul.line_rate_gbps=100 or energy.preset=ngo.",
)


@click.command()
@click.argument("run")
@click.option(
    "--by",
    type=click.Choice(["hop", "stripe", "kind", "message", "node"]),
    default="stripe",
    show_default=True,
    help="node shows operations and watts.",
)
@click.option(
    "--format",
    type=click.Choice(["table", "csv", "json", "perfetto"]),
    default="table",
    show_default=True,
    help="csv and json have every column. perfetto is a timeline of the messages.",
)
@click.option("--scheme", help="Only this scheme.")
@click.option("--power", help="Only this set of precoders: sum, per-tx-lowered, per-tx-optimal or per-rx.")
@click.option("--phase", help="Only training, data or probe.")
@click.option("--kind", help="Only this message, as in u or pbar.")
@click.option("--stripe", type=int, help="Only what this stripe sends.")
@click.option("--node", help="Only to and from this node, as in tx-0-3, or a TX's own name.")
@click.option("--drop", type=int, help="Only this drop.")
@click.option("--step", type=int, help="Only this refresh period of a run with motion.")
@_other_cable
def trace(run: str, by: str, format: str, overrides: dict[str, Any], **chosen: Any) -> None:
    """Fronthaul load and latency of a run, and its nodes' costs."""
    from stripenet.analysis.costs.node_trace import NodeTrace
    from stripenet.analysis.fronthaul.recabling import recable
    from stripenet.analysis.fronthaul.trace_filter import TraceFilter
    from stripenet.api.stored import reading
    from stripenet.cli.printing import print_trace

    with reading(run, needs_trace=True) as stored:
        recable(stored, overrides)
        print_trace(stored, NodeTrace(stored, TraceFilter(**chosen)), by, format)


@click.command()
@click.argument("runs", metavar="RUN...", nargs=-1, required=True)
@click.option(
    "--out",
    metavar="FILE",
    help="By default the folder's report.html; comparison.html for several runs, or other-cable.html with --set.",
)
@click.option("--figures", metavar="DIR", help="Also save each figure there, as PDF and PNG, at two widths.")
@options.against
@_other_cable
def report(runs: tuple[str, ...], **arguments: Any) -> None:
    """One HTML page of runs, a sweep or a choice."""
    print(stripenet.report(*runs, **arguments))
