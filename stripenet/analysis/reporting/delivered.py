"""What a cable that is overloaded or late delivers of a design's Mb/s. Tables and figures show it beside them."""

from collections.abc import Iterable

from stripenet.store.tables import Row

MBPS_COLUMNS = ("mean_mbps", "p5_mbps", "sum_mbps")


def falls_short(rows: Iterable[Row]) -> bool:
    """Whether the cable carries only a part of the band in time, for any of these rows of rates."""
    return any(row["cable_share"] < 1 for row in rows)


def delivered(row: Row, column: str) -> float:
    """What the cable delivers of a column in Mb/s. NaN for the solver's schemes, which have no cable."""
    return row[column] * row["cable_share"]


def with_delivered(row: Row) -> Row:
    """The row, with `delivered_mean_mbps` and its like for each column in Mb/s and each end of its interval."""
    columns = [name for name in row if name.startswith(MBPS_COLUMNS)]
    return row | {f"delivered_{name}": delivered(row, name) for name in columns}


def share_in_words(share: float) -> str:
    """A share in percent, with enough digits that a part of the band never reads as all of it, or as none."""
    return f"{100 * share:.3g}%" if share < 0.999 else f"{100 * share:g}%"
