"""The rows of rates.csv: the stored rates, with what follows from them and where each RX stood."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from stripenet.analysis.costs.throughput import mbps_at, mcs_at
from stripenet.store.reader import Reader
from stripenet.store.records import Rate
from stripenet.store.tables import Row


def rate_rows(run: Reader) -> Iterator[Row]:
    """The rows, made for one step of one drop at a time, since all of them may not fit in memory."""
    steps = groupby(run.rates(), attrgetter("drop", "step"))
    for (_, rates), rxs_m in zip(steps, run.rx_positions(), strict=True):
        yield from _rows_of_step(run, list(rates), rxs_m)


def _rows_of_step(run: Reader, rates: Sequence[Rate], rxs_m: list[list[float]] | None) -> Iterator[Row]:
    achieved = np.array([rate.achieved_rate for rate in rates], float)
    mbps: dict[str, list[float]] = {link: mbps_at(achieved, run.scenario, link).tolist() for link in run.scenario.links}
    # Only the active RXs have a position, in the order of their numbers.
    places_m = dict(zip(sorted({rate.rx for rate in rates}), rxs_m, strict=True)) if rxs_m else None
    for index, (rate, mcs) in enumerate(zip(rates, mcs_at(achieved).tolist(), strict=True)):
        row = rate._asdict()
        rx_mw = row.pop("rx_mw")  # it goes last, so that the released columns keep their places
        row["mcs"] = None if rate.achieved_rate is None else int(mcs)
        row["mbps"] = mbps[rate.link][index]
        if run.rx_names:
            row["rx_name"] = run.rx_names[rate.rx]
        row["x_m"], row["y_m"] = places_m[rate.rx][:2] if places_m else (None, None)
        row["rx_mw"] = rx_mw
        yield row
