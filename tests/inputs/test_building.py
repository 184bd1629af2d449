"""An outline and walls as users give them: what is left of a grid, what is refused, and what a run keeps."""

import shutil

import numpy as np
import openpyxl
import pytest

import stripenet
from helpers import query, world
from stripenet.analysis.reporting.figures.floor_figure import floor_plan
from stripenet.api.studies.export.restoring import restore
from stripenet.cli.options import _values
from stripenet.store.reader import Reader

pytestmark = pytest.mark.filterwarnings("ignore::stripenet.StripenetWarning")

_U = [[100, 50], [160, 50], [160, 80], [150, 80], [150, 60], [110, 60], [110, 80], [100, 80]]
_GRID = {"layout.outline_m": _U, "layout.stripes": 3, "layout.txs_per_stripe": 6}
_QUIET = {"runtime": "local", "report": False, "progress": False}
_HEAD = "x1,y1,x2,y2,"


def _saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def test_a_grid_spans_the_box_and_loses_what_is_outside():
    made = world(_GRID)
    assert made.site.lengths == (6, 2, 2)
    assert made.site.cables_m[2].tolist() == [[100, 75, 7], [105, 75, 7], [155, 75, 7]]
    assert (
        "leaves out 8 of the grid's 18 TXs. What is left is numbered from 0: 3 stripes of 6, 2 and 2" in made.notes[0]
    )


def test_the_stripes_that_are_left_count_from_0():
    keys = _GRID | {"layout.area_m": [160, 90], "layout.txs_per_stripe": 16, "layout.stripes": 3}
    made = world(keys, {"faults.cuts": ["tx-0-1"]})
    assert (made.site.lengths, made.scenario.users.serving_stripes) == ((2,), 1)
    assert "all of its stripe 0, 1" in made.notes[0]
    assert made.site.txs_m[made.drop(0).damage.silent].tolist() == [[155, 75, 7]]
    with pytest.raises(stripenet.InputError, match=r"no tx-0-2. That stripe runs from tx-0-0 to tx-0-1"):
        world(keys, {"faults.cuts": ["tx-0-2"]})


@pytest.mark.parametrize(
    ("wiring", "parents"),
    [
        ("chain", (-1, 0, 1, 2, 3, 4, -1, 6, -1, 8)),
        ("middle", (1, 2, -1, -1, 3, 4, -1, -1, -1, -1)),
        ("star", (-1,) * 10),
    ],
)
def test_each_row_that_is_left_is_wired_on_its_own(wiring, parents):
    site = world(_GRID, {"layout": {"stripes": 1, "txs_per_stripe": 18, "rows": 3, "wiring": wiring}}).site
    assert site.trees[0].parents == parents
    assert site.array_axes.tolist() == [[1, 0, 0]] * 10
    assert site.outline.contains(site.cables_m[0][:, :2]).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"layout.outline_m": [[0, 0], [9, 9], [9, 0], [0, 9]]}, r"crosses itself: the edge from corner 0 \(0, 0\)"),
        ({"layout.outline_m": [[0, 0], [9, 0], [9, 9], [4, 0], [0, 9]]}, r"touches itself: corner 3 \(4, 0\)"),
        ({"layout.outline_m": [[0, 0], [4, 4], [9, 9]]}, "touches itself"),
        ({"layout.outline_m": [[0, 0], [4, 4], [0, 0]]}, "3 or more different corners"),
        ({"layout.outline_m": [[0, 0], [900, 900], [900, 900.001]]}, "a sliver"),
        ({"layout.outline_m": [[0, 0, 0], [4, 4, 0], [9, 0, 0]]}, "List the corners"),
        ({"layout.outline_m": [[0, 0], [4, float("nan")], [9, 0]]}, "layout.outline_m is"),
        ({"layout.area_m": [50, 40]}, "holds no TX of the grid's 18. Leave out layout.area_m"),
        ({"layout.stripes": 1, "layout.txs_per_stripe": 1}, "holds no TX.*finer"),
        ({"layout.shape": "ring"}, 'layout.outline_m does not go with layout.shape = "ring"'),
        ({"motion.steps": 2, "motion.speed_m_s": 100, "fronthaul.refresh_ms": 1e7}, "Lower motion.speed_m_s"),
    ],
)
def test_a_bad_outline_is_refused(keys, message):
    with pytest.raises(stripenet.InputError, match=message):
        world(_GRID, keys)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("loss\n0,0,9,9,3\n4,4,4,4,3\n", "line 3: the wall has no length"),
        ("material\n0,0,9,9,cheese\n", "line 2: the material 'cheese' is unknown. The known ones are glass"),
        ("loss\n0,0,9,9,-3\n", "line 2: loss is -3 dB, which would be a gain"),
        ("loss,material\n0,0,9,9,,\n", "line 2: material is empty"),
        ("loss,height\n0,0,9,9,3,0\n", "line 2: height is 0 m"),
        ("loss (dB/m)\n0,0,9,9,3\n", "'loss .dB/m.' is not in dB"),
        ("height\n0,0,9,9,3\n", "no column is named loss or material"),
    ],
)
def test_a_bad_wall_is_refused(tmp_path, table, message):
    with pytest.raises(stripenet.InputError, match=message):
        world({"layout.walls": _saved(tmp_path, "walls.csv", _HEAD + table)})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("loss\n0,0,9,9,3\n9,9,0,0,3\n", "line 3 repeats line 2"),
        ("loss,top\n0,0,9,9,3,2\n", "'top' is not read. Name it height"),
        ("loss\n5000,0,9000,9000,3\n", "far outside the floor"),
        ("loss\n2.5,0,2.5,9,3\n", "reaches both its sides with no loss. That holds at (2.5, 5)."),
    ],
)
def test_a_doubtful_wall_is_pointed_out(tmp_path, table, message):
    made = world({"layout.walls": _saved(tmp_path, "walls.csv", _HEAD + table)})
    assert any(message in text for text in made.warnings + made.notes)


def test_listed_txs_and_rxs_outside_are_kept_with_a_warning(tmp_path):
    txs = _saved(tmp_path, "txs.csv", "stripe,order,x,y\na,1,105,55\na,2,130,70\n")
    keys = {"layout": {"shape": "file", "path": txs, "outline_m": _U}, "users.positions_m": [[101, 51], [130, 75]]}
    of_txs, of_rxs = world(keys).warnings
    assert "line 3 (stripe a, order 2): outside layout.outline_m" in of_txs
    assert "RX 1: outside layout.outline_m" in of_rxs
    with pytest.raises(stripenet.InputError, match=r"holds no TX of .*txs.csv"):
        world(keys, {"layout.outline_m": [[0, 0], [9, 0], [0, 9]]})


def test_one_workbook_holds_the_txs_the_outline_and_the_walls_in_their_own_units(tmp_path):
    book = openpyxl.Workbook()
    for rows in (
        [["stripe", "order", "x", "y"], ["a", 1, 1, 1]],
        [["X (ft)", "Y (ft)"], [0, 0], [100, 0], [0, 50], [0, 0]],
        [
            ["Start X", "Start Y", "End X", "End Y", "Loss", "Height"],
            ["mm"] * 4 + ["dB", "cm"],
            [0, 2000, 9000, 2000, 4.5, 250],
        ],
    ):
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "site.xlsx")
    site = world(
        {"layout": {"shape": "file"} | dict.fromkeys(("path", "outline_m", "walls"), tmp_path / "site.xlsx")}
    ).site
    np.testing.assert_allclose(site.outline.corners_m, [[0, 0], [30.48, 0], [0, 15.24]])
    np.testing.assert_allclose(
        [*site.walls.ends_m.flat, *site.walls.loss_db, *site.walls.heights_m], [0, 2, 9, 2, 4.5, 2.5]
    )


def test_with_gains_from_a_file_the_walls_are_only_drawn(tmp_path):
    np.savez(tmp_path / "gains.npz", gain_db=np.array([[10.0, 20.0, 5.0]]))
    txs = _saved(tmp_path, "txs.csv", "stripe,order,x,y\na,1,0,0\na,2,9,0\na,3,12,0\n")
    keys = {"layout": {"shape": "file", "path": txs}, "channel": {"model": "gains", "path": tmp_path / "gains.npz"}}
    keys["users.positions_m"] = [[5, 5]]
    walled = world(keys, {"layout.walls": _saved(tmp_path, "walls.csv", _HEAD + "loss\n-9,2,19,2,30\n")})
    assert any("layout.walls are only drawn" in note for note in walled.notes)
    np.testing.assert_array_equal(walled.drop(0).true(0, "evaluation"), world(keys).drop(0).true(0, "evaluation"))


@pytest.fixture
def project(tmp_path):
    """A folder with a scenario, its outline, its walls and its run."""
    folder = tmp_path / "project"
    folder.mkdir()
    _saved(folder, "floor.csv", "x,y\n" + "".join(f"{x},{y}\n" for x, y in _U))
    _saved(folder, "inner.csv", _HEAD + "material,loss,height,owner\n120,50,120,60,wood,,,me\n140,50,140,58,,8,3,me\n")
    layout = 'outline_m = "floor.csv"\nwalls = "inner.csv"\nstripes = 2\ntxs_per_stripe = 12\nrows = 2\n'
    scenario = _saved(folder, "site.toml", f'drops = 1\nschemes = ["local"]\n[layout]\n{layout}')
    stripenet.run(scenario, out=folder / "run", **_QUIET)
    return folder


def _rates(folder):
    return query(folder, 'SELECT rate FROM rates WHERE "drop" = 0')


def test_a_run_is_drawn_and_repeated_without_its_tables(project, tmp_path):
    for table in project.glob("*.csv"):
        table.unlink()
    with Reader(project / "run") as run:
        (legend,) = floor_plan(run).legends
        scenario, *_ = restore(run, tmp_path / "again")
    assert {"outline", "wall", "wall below the TXs"} <= {text.get_text() for text in legend.texts}
    assert "owner" not in (tmp_path / "again" / "walls.csv").read_text()
    assert _rates(stripenet.run(scenario, out=tmp_path / "second", **_QUIET).folder) == _rates(project / "run")


@pytest.mark.slow
def test_a_moved_run_is_exported_and_resumed(project, tmp_path):
    moved = shutil.move(project, tmp_path / "moved")
    saved = stripenet.export(moved / "run", tmp_path / "drop.npz", drop=0)
    again = stripenet.run(saved.with_suffix(".toml"), out=tmp_path / "again", **_QUIET)
    np.testing.assert_allclose(_rates(again.folder), _rates(moved / "run"))
    for drops, keys in enumerate([{}, {"layout.outline_m": _U}], 2):
        run = stripenet.run(
            moved / "site.toml", overrides={"drops": drops} | keys, out=moved / "run", resume=True, **_QUIET
        )
        assert len(run.drops) == drops


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("inner.csv", ",8,3", ",9,3"),
        ("inner.csv", ",8,3", ",8,4"),
        ("inner.csv", ",58", ",57"),
        ("floor.csv", "110,60", "111,60"),
    ],
)
def test_a_changed_table_is_not_resumed(project, name, old, new):
    _saved(project, name, (project / name).read_text().replace(old, new))
    with pytest.raises(stripenet.InputError, match="contents of a table"):
        stripenet.run(project / "site.toml", overrides={"drops": 2}, out=project / "run", resume=True, **_QUIET)


def test_a_sweep_takes_corners_beside_a_path():
    assert _values("[[0,0],[9,0],[0,9]],floor.csv,none") == [[[0, 0], [9, 0], [0, 9]], "floor.csv", "none"]
