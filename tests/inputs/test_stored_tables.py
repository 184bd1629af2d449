import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import stripenet

TXS = "stripe,order,x,y\nn,1,0,20\nn,2,12,20\ns,1,0,0\nthird,4,12,41\n"
RXS = "rx,x,y,stripes\n0,3,15,n\n1,9,4,n+s\nthird,12,19,s\n"


@pytest.mark.parametrize("users", [{"path": "rxs.csv"}, {"count": 2}])
def test_a_run_of_format_1_exports_the_site_that_it_read(users, run):
    """That release took a row of totals for a stripe or an RX, just as it would a row of any other name."""
    Path("txs.csv").write_text(TXS)
    Path("rxs.csv").write_text(RXS)
    quick = {"drops": 1, "schemes": ["local"], "samples": {"training": 30, "evaluation": 30}}
    result = run(quick | {"layout": {"shape": "file", "path": "txs.csv"}, "users": users})
    computed = np.load(stripenet.export(result, "then.npz", drop=0))
    Path("txs.csv").write_text(TXS.replace("third", "Total"))
    Path("rxs.csv").write_text(RXS.replace("third", "Total"))
    with pytest.raises(stripenet.InputError, match="has changed since this run"):
        stripenet.export(result, "now.npz", drop=0)
    with closing(sqlite3.connect(result.folder / "run.db")) as connection, connection:
        connection.execute("INSERT OR REPLACE INTO meta VALUES ('first_format', '1')")
    exported = np.load(stripenet.export(result, "now.npz", drop=0))
    for name in ("H", "serving", "precoders_local_sum"):
        np.testing.assert_array_equal(exported[name], computed[name])


def test_a_run_that_took_a_log_for_standing_rxs_still_exports_them(run):
    """An earlier release did not know the header tag_id, just as it would not know any other."""
    log = "timestamp,who,x,y\n0,7,1,2\n0.5,7,1.5,2\n1,7,2,2\n"
    Path("log.csv").write_text(log)
    small = {"layout": {"stripes": 1, "txs_per_stripe": 3}, "samples": {"training": 30, "evaluation": 30}}
    result = run(small | {"drops": 1, "schemes": ["local"], "users.path": "log.csv"})
    computed = np.load(stripenet.export(result, "then.npz", drop=0))
    Path("log.csv").write_text(log.replace("who", "tag_id"))
    np.testing.assert_array_equal(np.load(stripenet.export(result, "now.npz", drop=0))["H"], computed["H"])
