"""Results as text on standard output."""

import json
import math
import shlex
import sys
from collections.abc import Sequence
from typing import Any

from stripenet.analysis.costs.energy import Watts
from stripenet.analysis.costs.node_trace import MACS_COLUMNS, NodeTrace
from stripenet.analysis.fronthaul.timeline import write_timeline
from stripenet.analysis.reporting.choice_wording import choice_for_reading, choice_headline, choice_notes
from stripenet.analysis.reporting.sweep_rows import rows_of
from stripenet.analysis.reporting.wording import for_reading, headline, sweep_for_reading
from stripenet.api.stored import Sweep
from stripenet.cli.layout import print_paragraph, print_table
from stripenet.common.phrases import counted
from stripenet.store.reader import Reader
from stripenet.store.tables import finite, write_csv, write_json

# A terminal has room for only some of the columns that CSV and JSON have: those that name a row, and the others.
_SHOWN = {
    "hop": ("src dst", "bytes_per_use load_gbps utilisation overloaded centralized_gbps modelled_latency_us"),
    "stripe": (
        "stripe",
        "down_gbps up_gbps across_gbps centralized_down_gbps utilisation overloaded_hops modelled_latency_us "
        "modelled_uplink_latency_us over_budget",
    ),
    "kind": ("phase kind", "format messages items payload_bytes wire_bytes bytes_per_item load_gbps"),
    "message": ("drop phase kind src dst", "items payload_bytes wire_bytes latency_us"),
}
_MEASURED = ("measured_p50_us", "measured_p95_us", "measured_p99_us")


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(finite(result), indent=2))


def print_summary(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    print_paragraph(headline(summary))
    for title, rows in for_reading(summary).items():
        print()
        print_paragraph(title)
        print_table(rows, labels=2 if "power" in rows[0] else 1)
    print()
    for note in [*summary["cost_notes"], *summary["fronthaul_notes"], summary["assumptions"]]:
        print_paragraph(note)
    print()
    print_paragraph(" ".join(summary["answer"]))
    print(f"\nSaved in {summary['folder']}")


def print_sweep(sweep: Sweep, as_json: bool) -> None:
    rows = rows_of(sweep.table)
    if as_json:
        print_json({"folder": str(sweep.folder), "rows": rows})
        return
    for title, table in sweep_for_reading(list(sweep.points[0]), rows).items():
        print_paragraph(title)
        print_table(table, labels=list(table[0]).index("power") + 1)
        print()
    print(f"Saved in {sweep.folder}: sweep.csv, sweep.png and sweep.pdf")


def print_choice(choice: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(choice)
        return
    print_paragraph(choice_headline(choice))
    for title, rows in choice_for_reading(choice).items():
        print(f"\n{title}")
        print_table(rows)
    for note in choice_notes(choice):
        print()
        print_paragraph(note)
    if choice["scenario_file"]:
        print(f"\nTo run the choice: stripenet run {shlex.quote(choice['scenario_file'])}")
    print(f"\nSaved in {choice['folder']}: sweep.csv, choice.png and choice.pdf")


def print_trace(run: Reader, trace: NodeTrace, by: str, format: str) -> None:
    if trace.coverage and format == "table":
        print_paragraph(trace.coverage)
    elif trace.coverage:
        print(trace.coverage, file=sys.stderr)  # the output is for a program
    if format == "perfetto":
        write_timeline(run, trace.by_message(), sys.stdout)
    elif format == "csv":
        write_csv(trace.rows(by), sys.stdout)
    elif format == "json":
        write_json(trace.rows(by), sys.stdout)
    elif trace.drops and by == "node":
        _print_nodes(run, trace)
    elif trace.drops:
        _print_messages(run, trace, by)


def _print_messages(run: Reader, trace: NodeTrace, by: str) -> None:
    """Prints the table by hop, stripe, kind or message."""
    labels, values = _trace_columns(run, by, trace.idle.measured)
    titles = {"latency_us": "measured_latency_us"}
    rows = ({titles.get(name, name): row[name] for name in labels + values} for row in trace.rows(by))
    print_table(rows, len(labels))
    if by != "message":
        print()
        idle = "is one block's between idle actors" if trace.idle.measured else "needs actors, and a finished run"
        print_paragraph(
            "Modelled latency is the cable's. Measured latency is this emulation's, with the wait behind other "
            f"frames. Idle latency {idle}."
        )
        _print_findings(trace.problems())


def _print_nodes(run: Reader, trace: NodeTrace) -> None:
    scenario = run.scenario
    applies = {
        "scheme": True,
        "power": len(scenario.designs) > 1,
        "link": "uplink" in scenario.links,
        "node": True,
        "node_name": bool(run.tx_names),
    }
    labels = [name for name in applies if applies[name]]
    values = [*MACS_COLUMNS, "gops"]
    if scenario.energy.preset:
        values += ["watts", *Watts._fields]
    rows = trace.by_node()
    for row in rows:
        row |= {name: "not counted" for name in values if math.isnan(row[name])}
    print_table(({name: row[name] for name in labels + values} for row in rows), len(labels))

    notes = []
    if drops := max((row["drops"] for row in rows), default=0):
        notes.append(f"Multiply-adds are means over {counted(drops, 'drop')}.")
    notes += trace.costs.notes()
    if not scenario.energy.preset:
        notes.append("For watts, add --set energy.preset=ngo or o-ran.")
    print()
    print_paragraph(" ".join(notes))


def _trace_columns(run: Reader, by: str, idle_measured: bool) -> tuple[list[str], list[str]]:
    """The columns that a terminal shows for this run: those that name a row, and the others."""
    scenario = run.scenario
    moving = scenario.motion.steps > 1
    has_uplink = "uplink" in scenario.links
    has_names = bool(run.tx_names) and by in ("hop", "message")
    declared = [sent for scheme in scenario.schemes for sent in scenario.messages_of(scheme)]
    usual_labels, usual_values = _SHOWN[by]

    labels = ["scheme", "power"] if len(scenario.designs) > 1 else ["scheme"]
    labels += usual_labels.split()
    unused = {
        "modelled_uplink_latency_us": not has_uplink,
        "across_gbps": not any(sent.direction == "across" and sent.per == "block" for sent in declared),
    }
    values = [name for name in usual_values.split() if not unused.get(name)]
    if by != "message":
        values += _MEASURED
    extras = {
        "step": moving and by == "message",
        "training_gbps": moving and by == "stripe",
        "lost_items": run.query("SELECT 1 FROM messages WHERE lost_items LIMIT 1").fetchone(),
        "idle_latency_us": idle_measured and by in ("hop", "stripe"),
        "idle_uplink_latency_us": idle_measured and by == "stripe" and has_uplink,
        "src_name": has_names,
        "dst_name": has_names,
    }
    return labels, values + [name for name, applies in extras.items() if applies]


def _print_findings(findings: Sequence[str]) -> None:
    if findings:
        print("\nOn the modelled link")
    for finding in findings:
        print_paragraph(finding, indent="  ")
