"""The trace as Trace Event JSON, for Perfetto: a track for each node and an arrow for each message.

An arrow is a pair of flow events, and each end must lie inside a slice on its track. Slices on a track may
not overlap, so the sender gets a sliver, and the receiver the time that it worked on the frame.
"""

import json
from collections.abc import Iterable, Iterator
from typing import TextIO

from stripenet.common.node_names import locate
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

_SLIVER_US = 0.004


def write_timeline(run: Reader, messages: Iterable[Row], file: TextIO) -> None:
    about = json.dumps({"scenario": run.scenario.name, "times": "measured in the emulation, not modelled"})
    file.write(f'{{"displayTimeUnit": "ms", "otherData": {about}, "traceEvents": [')
    for index, event in enumerate(_events(run, messages)):
        file.write(("," if index else "") + "\n" + json.dumps(event))
    file.write("\n]}\n")


def _events(run: Reader, messages: Iterable[Row]) -> Iterator[Row]:
    """The events, whose "ph" is M to name a track, X for a slice, and s or f for the start or end of an arrow."""
    worker_of = dict(run.query('SELECT "drop", worker FROM drops'))
    tracks: dict[tuple[int, str], Row] = {}  # by worker and node
    pids: dict[tuple[int, int], int] = {}  # by worker and stripe, which Perfetto shows as a process
    slivers: set[tuple[int, float]] = set()
    for number, message in enumerate(messages):
        worker = worker_of[message["drop"]]  # under --jobs, several copies of a node are at work at once
        for node in (message["src"], message["dst"]):
            if (worker, node) not in tracks:
                stripe, _ = locate(node)
                pid = pids.setdefault((worker, stripe), len(pids) + 1)
                tracks[worker, node] = {"pid": pid, "tid": 100_000 + len(tracks)}
                yield from _track_names(tracks[worker, node], worker, node)
        sender = tracks[worker, message["src"]]
        receiver = tracks[worker, message["dst"]]
        label = {"name": f"{message['kind']} ({message['phase']})", "cat": message["scheme"]}

        sent_us = round(message["sent_us"], 3)
        if (sender["tid"], sent_us) not in slivers:  # frames that left together share one
            slivers.add((sender["tid"], sent_us))
            yield {"ph": "X", "name": "send", "cat": "send", **sender, "ts": sent_us, "dur": _SLIVER_US}
        yield {"ph": "s", **label, **sender, "ts": round(sent_us + _SLIVER_US / 2, 3), "id": number}

        started_us = round(sent_us + message["latency_us"] + message["wait_us"], 3)
        duration_us = round(max(message["work_us"] - _SLIVER_US, _SLIVER_US), 3)
        arrowhead_us = round(started_us + _SLIVER_US * 0.75, 3)
        yield {"ph": "X", **label, **receiver, "ts": started_us, "dur": duration_us, "args": message}
        yield {"ph": "f", **label, **receiver, "ts": arrowhead_us, "id": number, "bp": "e"}


def _track_names(track: Row, worker: int, node: str) -> Iterator[Row]:
    """The events that name a node's track, and sort it among those of its stripe."""
    stripe, position = locate(node)
    title = f"stripe {stripe}, job {worker}" if worker else f"stripe {stripe}"
    yield {"ph": "M", "name": "process_name", "pid": track["pid"], "args": {"name": title}}
    yield {"ph": "M", "name": "thread_name", **track, "args": {"name": node}}
    yield {"ph": "M", "name": "thread_sort_index", **track, "args": {"sort_index": position + 1}}
