"""RXs that are not active play no part in a drop."""

from laws.book import law, without
from laws.outcome import EVERYTHING, assert_same
from laws.values import VALUES

_AXES = {"file": [("drop", "step", "sample", "rx", "tx", "antenna")], "gains": [("drop", "rx", "tx")]}
_RX_AXIS = {"H": 3, "guess": 3, "spread": 0, "who": 0, "gain_db": 1}  # by the array's name
_PLAIN_FILES = {
    "channel.path": lambda keys: ["h.npz" if keys["channel.model"] in _AXES else None],
    "channel.axes": lambda keys: _AXES.get(keys["channel.model"], [None]),
} | without("channel.preset", "channel.array", "channel.imaginary_array", "channel.missing", "users.path")


def _listing_only(combination, rxs, drop):
    """The combination whose keys and channel file list these RXs alone, where they stand in that drop."""
    keys = combination.keys
    changes = {"users.active": None, "users.count": len(rxs)}
    for key in ("users.positions_m", "users.serving", "users.weights", "estimation.assignment"):
        if isinstance(keys.get(key), tuple):
            changes[key] = tuple(keys[key][rx] for rx in rxs)
    files = dict(combination.files)
    if "h.npz" in files:
        files["h.npz"] = {name: array.take(rxs, _RX_AXIS[name]) for name, array in files["h.npz"].items()}
    else:
        everyone = combination.but({"users.active": None}).world.drop(drop)
        changes["users.positions_m"] = everyone.rxs_m[rxs].tolist()
    return combination.but(changes, files)


@law(
    {"users.count": [4, 5], "users.active": [2, 3], "drops": [2]},
    {"users.weights": lambda keys: VALUES["users.weights"](keys)[::2]},  # none is 0, or a list could be refused
    _PLAIN_FILES,
    share=0.5,
)
def a_drop_equals_one_that_lists_only_its_active_rxs(combination):
    run, _ = combination.run()
    drop = 1
    if not combination.but({"faults.retrain": None}).world.drop(drop).weights.any():
        return  # no stripe serves any of them, and such a list is refused
    alone = _listing_only(combination, run.active_rxs()[drop].tolist(), drop)
    assert_same(combination.outcome.of(drop=drop), alone.outcome.curves, [*EVERYTHING, "ideal_rate", "rx_mw"])
