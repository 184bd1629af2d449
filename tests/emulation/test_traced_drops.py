"""Drops with no trace."""

import numpy as np
import pytest

from helpers import query
from own_schemes import BOTH_LINKS, write

RATES = 'SELECT rate, achieved_rate, mse, ergodic_rate FROM rates ORDER BY "drop", rowid'
SMALL = BOTH_LINKS | {"drops": 2, "samples": {"training": 30, "evaluation": 30}}


@pytest.mark.parametrize(
    ("keys", "sending"),
    [
        ({"layout.wiring": "middle", "power.per_tx_mw": 1000, "layout.antennas": 2}, []),
        ({"fronthaul.matrix_format": "bfp6"}, ["bidirectional"]),
        ({"faults.frame_loss": 0.1}, ["bidirectional", "local"]),
        ({"hardware.evm_percent": 8}, ["bidirectional", "local"]),
        ({"faults.dead_txs": ["tx-0-1"]}, ["bidirectional", "local"]),
    ],
    ids=str,
)
def test_they_keep_their_rates_and_send_data_only_where_it_counts(keys, sending, run):
    keys = SMALL | {"schemes": ["local", "bidirectional"]} | keys
    whole, short = run("tiny", keys), run("tiny", keys | {"samples.traced_drops": 1})
    np.testing.assert_allclose(query(short.folder, RATES), query(whole.folder, RATES), rtol=0, atol=1e-9)
    np.testing.assert_allclose(short.tx_powers_mw("bidirectional"), whole.tx_powers_mw("bidirectional"), rtol=1e-9)
    assert query(short.folder, 'SELECT DISTINCT "drop" FROM messages') == [(0,)]
    measured = 'SELECT DISTINCT scheme FROM rates WHERE "drop" = 1 AND measured_rate IS NOT NULL ORDER BY 1'
    assert [scheme for (scheme,) in query(short.folder, measured)] == sending


def test_a_scheme_that_is_not_linear_still_sends(run, cli):
    text = cli("schemes", "mr").out.replace("return tx.A.conj().mT @ u, u", "return np.sign(tx.A.conj().mT @ u), u")
    keys = SMALL | {"schemes": write("signs.py", text)}
    whole, short = run("tiny", keys), run("tiny", keys | {"samples.traced_drops": 1})
    np.testing.assert_allclose(short.achieved_rates("signs"), whole.measured_rates("signs"), rtol=0, atol=1e-9)
