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
    worker_of = dict(run.query('SELECT "drop", worker FROM drops'))
    tracks: dict[tuple[int, str], Row] = {}
    groups: dict[tuple[int, int], int] = {}
    slivers: set[tuple[int, float]] = set()
    for number, message in enumerate(messages):
        worker = worker_of[message["drop"]]  # under --jobs, several copies of a node are at work at once
        for node in (message["src"], message["dst"]):
            if (worker, node) not in tracks:
                stripe, position = locate(node)
                pid = groups.setdefault((worker, stripe), len(groups) + 1)
                track = tracks[worker, node] = {"pid": pid, "tid": 100_000 + len(tracks)}
                title = f"stripe {stripe}" + (f", job {worker}" if worker else "")
                yield {"ph": "M", "name": "process_name", "pid": pid, "args": {"name": title}}
                yield {"ph": "M", "name": "thread_name", **track, "args": {"name": node}}
                yield {"ph": "M", "name": "thread_sort_index", **track, "args": {"sort_index": position + 1}}
        sender, receiver = tracks[worker, message["src"]], tracks[worker, message["dst"]]
        label = {"name": f"{message['kind']} ({message['phase']})", "cat": message["scheme"]}
        sent = round(message["sent_us"], 3)
        started = round(sent + message["latency_us"] + message["wait_us"], 3)
        if (sender["tid"], sent) not in slivers:  # frames that left together share one
            slivers.add((sender["tid"], sent))
            yield {"ph": "X", "name": "send", "cat": "send", **sender, "ts": sent, "dur": _SLIVER_US}
        yield {"ph": "s", **label, **sender, "ts": round(sent + _SLIVER_US / 2, 3), "id": number}
        duration = round(max(message["work_us"] - _SLIVER_US, _SLIVER_US), 3)
        yield {"ph": "X", **label, **receiver, "ts": started, "dur": duration, "args": message}
        yield {
            "ph": "f",
            **label,
            **receiver,
            "ts": round(started + _SLIVER_US * 0.75, 3),
            "id": number,
            "bp": "e",
        }
