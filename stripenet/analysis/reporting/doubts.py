"""Warnings that only a run's results can give: power control that did not converge, and faults too rare to judge."""

import json

from stripenet.common.phrases import counted
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

_ENOUGH = 5  # with fewer events, even their own frequency is uncertain by half


def doubts(run: Reader, searches: list[Row]) -> list[str]:
    return _unconverged(searches) + _rare_faults(run)


def _unconverged(searches: list[Row]) -> list[str]:
    return [
        f"{row['scheme']}, {row['power']}: power control did not converge in "
        f"{counted(row['unconverged_drops'], 'drop')}: the loudest TX was up to {row['excess_power']:.1%} over, and "
        f"rates up to {row['rate_spread']:.3f} b/s/Hz from their goal. The results still meet the power limits. "
        "Raise power.max_rounds to get closer."
        for row in searches
        if row["unconverged_drops"]
    ]


def _rare_faults(run: Reader) -> list[str]:
    """A warning for each random fault that struck too seldom for the samples to show what it costs."""
    if not run.drops:
        return []
    faults = run.scenario.faults
    found = []
    frames = _lost_frames(run) if 0 < faults.frame_loss < 1 else None
    if frames is not None and frames < _ENOUGH:
        found.append(
            f"faults.frame_loss is {faults.frame_loss:g}, but the samples lost {counted(frames, 'frame')}: too few "
            "to show what it costs. Raise drops or samples.evaluation."
        )
    txs = _failed_txs(run) if 0 < faults.tx_failure < 1 else None
    if txs is not None and txs < _ENOUGH:
        found.append(
            f"faults.tx_failure is {faults.tx_failure:g}, but {counted(txs, 'TX')} failed in "
            f"{counted(len(run.drops), 'drop')}: too few to show what it costs. Raise drops, or use faults.dead_txs."
        )
    return found


def _lost_frames(run: Reader) -> int | None:
    """How many frames were lost in all drops, under the scheme that lost most. None if no data was sent."""
    scenario = run.scenario
    per_frame = min(scenario.samples.symbols, scenario.fronthaul.vectors_per_frame)
    lost, traced = run.query(
        """SELECT max(frames), max(drops) FROM (
            SELECT sum((lost_items + ? - 1) / ?) AS frames, count(DISTINCT "drop") AS drops
            FROM messages WHERE phase = 'data' GROUP BY scheme, power
        )""",
        [per_frame, per_frame],
    ).fetchone()
    return lost * len(run.drops) // traced if traced else None  # the drops that are not traced lose frames too


def _failed_txs(run: Reader) -> int:
    """How many TXs failed at random in all drops. Those that the scenario silences in each do not count."""
    silent = [set(json.loads(txs)) for (txs,) in run.query("SELECT silent_txs FROM drops")]
    named = set.intersection(*silent) if run.scenario.faults.dead_txs or run.scenario.faults.cuts else set()
    return sum(len(txs - named) for txs in silent)
