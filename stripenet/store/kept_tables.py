"""A stored run's tables, as CSV. Formats 1 and 2 kept none, so theirs are made from the positions."""

from stripenet.inputs.provenance import csv_text
from stripenet.store.reader import Reader


def kept_table(run: Reader, key: str) -> str | None:
    """The table that a key names. None if it takes a finished drop to make, and there is none."""
    if text := run.meta["tables"].get(key):
        return text
    if key == "layout.outline_m":
        return csv_text([["x", "y"], *run.outline_m.tolist()])
    if key == "layout.path":
        return _tx_table(run)
    return _rx_table(run) if key == "users.path" else None


def _tx_table(run: Reader) -> str:
    cables_m = zip(run.stripe_labels, run.cables_m or (), strict=False)
    rows = [[label, order, *tx_m] for label, cable in cables_m for order, tx_m in enumerate(cable[1:].tolist())]
    return csv_text([["stripe", "order", "x", "y", "z"], *rows])


def _rx_table(run: Reader) -> str | None:
    if not run.drops:
        return None
    rxs_m, serving = run.floor(run.drops[0])
    if rxs_m is None:
        return None
    header = ["rx", "x", "y", "z"]
    rows = [[rx, *position] for rx, position in enumerate(rxs_m.tolist())]
    users = run.scenario.users
    listed_in_a_file = users.service == "listed" and not users.serving
    same_in_all_drops = run.query("SELECT count(DISTINCT serving) FROM drops").fetchone() == (1,)
    if listed_in_a_file and same_in_all_drops and serving.any(axis=1).all():
        header.append("stripes")
        for row, flags in zip(rows, serving, strict=True):
            row.append(";".join(label for label, serves in zip(run.stripe_labels, flags, strict=True) if serves))
    return csv_text([header, *rows])
