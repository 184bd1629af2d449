from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import world

TXS = (
    "stripe,order,x,y,name,parent\n"
    "n,30,20,0,c,20\nn,10,0,0,a,20\nn,20,10,0,b,Master\nn,40,20,9,d,30\n"
    "s,1,0,30,e,master\ns,2,10,30,f,master\n"
)
PARENTS = [(1, -1, 1, 2), (-1, -1)]
HALL = {"drops": 1, "schemes": ["unidirectional"], "layout": {"shape": "file", "path": "txs.csv"}, "users.count": 3}


def site(text=TXS, keys=None):
    Path("txs.csv").write_text(text)
    return world(HALL, keys)


def parents(read):
    return [tree.parents for tree in read.site.trees]


@pytest.mark.parametrize("spelt", ["30", "30.0", "3.0e+01", "C", "n/30"])
def test_a_parent_is_an_order_on_the_same_stripe(spelt):
    read = site(TXS.replace("d,30", f"d,{spelt}"))
    assert (parents(read), read.warnings) == (PARENTS, ())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("d,30", "d,40", "line 5: parent leads to this TX itself, in a loop"),
        ("b,Master", "b,40", "line 4: parent leads through line 5, line 2 and back, in a loop"),
        ("d,30", "d,35", "line 5: parent is '35', which is no TX of its stripe"),
        ("d,30", "d,tx-n-30", "line 5: parent is 'tx-n-30', which is no TX of its stripe"),
        ("d,30", "d,", "line 5: parent is empty, so no cable reaches"),
        ("d,30", "d,2", r"line 5: parent is '2', which is on another stripe, on line 7 \(stripe s"),
        ("d,30", "d,s/1", "line 5: parent is 's/1', which is on another stripe, on line 6"),
        ("d,30", "d,f", "line 5: parent is 'f', which is on another stripe, on line 7"),
        ("d,30", "c,c", "line 5: parent is 'c', which could be line 2 or line 5"),
    ],
)
def test_what_is_no_tree_is_refused_with_its_row(old, new, message):
    with pytest.raises(stripenet.InputError, match=f"txs.csv, {message}"):
        site(TXS.replace(old, new))


@pytest.mark.parametrize("wiring", ["chain", "star"])
def test_the_column_overrules_the_wiring_and_says_so(wiring):
    read = site(keys={"layout.wiring": wiring})
    assert parents(read) == PARENTS
    assert [text.partition(":")[0] for text in read.warnings] == ["layout.wiring has no effect"]
    with pytest.raises(stripenet.InputError, match=r"layout.rows needs"):
        site(keys={"layout.rows": 2})


def test_a_table_with_no_parents_follows_the_wiring():
    empty = "stripe,order,x,y,parent\n0,0,0,0,\n0,1,9,9,\n"
    assert parents(site(empty, {"layout.wiring": "star"})) == [(-1, -1)]


def test_other_cables_are_another_site_and_a_chain_is_the_site_with_no_column(run):
    chain = "stripe,order,x,y,parent\n0,0,0,0,master\n0,1,9,9,0\n0,2,18,0,1\n"
    assert site(chain).fingerprint() == site(chain.replace("parent", "note")).fingerprint()
    first = run(HALL)
    site(chain.replace("0,1\n", "0,0\n"))
    with pytest.raises(stripenet.InputError, match="contents of a table"):
        run(HALL, {"drops": 2}, out=first.folder, resume=True)


def test_a_star_in_the_column_is_the_star_of_the_key(run):
    star = "stripe,order,x,y,parent\n0,0,0,0,master\n0,1,9,9,master\n0,2,18,0,master\n"
    site(star)
    by_column = run(HALL).rates("unidirectional")
    site(star.replace("parent", "note"))
    np.testing.assert_array_equal(by_column, run(HALL, {"layout.wiring": "star"}).rates("unidirectional"))


@pytest.mark.parametrize("cells", [(",rack A", ",rack A", ",rack B"), (",101", "", ",102")])
def test_a_column_parent_that_is_no_wiring_is_left_unread(cells):
    table = "stripe,order,x,y{}\nn,1,0,20{}\nn,2,8,20{}\nn,3,14,16{}\n"
    read = site(table.format(",parent", *cells))
    assert read.fingerprint() == site(table.format("", "", "", "")).fingerprint()
    assert any("'parent' is not read, since nothing in it is master" in text for text in read.warnings)
