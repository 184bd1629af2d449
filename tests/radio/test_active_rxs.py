"""`users.active`: each drop has only some of the listed RXs."""

import csv
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import gaussian, validate, world
from stripenet.engines.engine import Options
from stripenet.engines.in_process import process_bytes

QUICK = {"drops": 4, "samples.training": 30, "samples.evaluation": 30, "power.constraints": ["sum"]}
QUICK |= {"schemes": ["unidirectional", "full-csit"]}
PLACES_M = {f"robot{rx}": (2.0 + 3 * rx, 17.0 - 2 * rx) for rx in range(8)}


@pytest.fixture
def listed():
    """The keys of a scenario with three of eight named RXs active."""
    Path("rxs.csv").write_text("rx,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in PLACES_M.items()))
    return QUICK | {"users": {"path": "rxs.csv", "active": 3, "count": 8}}


@pytest.fixture
def measured():
    """The keys of a scenario whose channel file has one setup of six RXs."""
    np.savez("h.npz", H=3 * gaussian(np.random.default_rng(0), 64, 6, 4, 1))
    keys = {"layout.stripes": 2, "channel": {"model": "file", "path": "h.npz"}, "users.active": 2}
    return keys | {"drops": 5, "schemes": "local", "power.constraints": "sum"}


def rows_of(made):
    with (made.folder / "rates.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_results_keep_each_rxs_number_name_and_place(run, listed):
    made = run("tiny", listed)
    active = made.active_rxs()
    assert active.shape == made.mbps("unidirectional").shape == (4, 3)
    assert len({tuple(group) for group in active}) > 1
    rows = rows_of(made)
    assert len(rows) == 2 * 4 * 3
    for row in rows:
        drop, rx = int(row["drop"]), int(row["rx"])
        assert (row["rx_name"], float(row["x_m"]), float(row["y_m"])) == (f"robot{rx}", *PLACES_M[f"robot{rx}"])
        assert [float(row["rate"])] == made.rates(row["scheme"])[drop, active[drop] == rx].tolist()
    assert (np.load(stripenet.export(made, "all.npz"))["active_rxs"] == active).all()
    assert (np.load(stripenet.export(made, "drop.npz", drop=2))["active_rxs"] == active[2]).all()


@pytest.mark.slow
def test_every_rx_is_drawn_equally_often_and_a_larger_group_holds_the_smaller():
    few, more = (world("tiny", {"users.count": 10, "users.active": active}) for active in (2, 5))
    groups = [few.drop(index).rx_numbers for index in range(1000)]
    # Each count is binomial, with a mean of 200 and a standard deviation of 12.6.
    assert np.bincount(np.concatenate(groups)) == pytest.approx(np.full(10, 200), abs=50)
    assert all({*groups[index]} < {*more.drop(index).rx_numbers} for index in range(20))


def test_all_active_changes_no_digit(run):
    plain, spelt_out = (
        run("tiny", QUICK | {"users.count": 4}),
        run("tiny", QUICK | {"users": {"count": 4, "active": 4}}),
    )
    assert rows_of(plain) == rows_of(spelt_out)
    assert plain.active_rxs().tolist() == [[0, 1, 2, 3]] * 4
    assert "take turns" not in spelt_out._repr_html_()


def test_loads_pilots_and_memory_are_those_of_the_active_number(run):
    keys = QUICK | {"estimation.method": "pilots", "users.serving_stripes": 2, "layout.stripes": 2}
    of_many, alone = keys | {"users": {"count": 500, "active": 3}}, keys | {"users.count": 3}
    made = run("tiny", of_many)
    assert made.summary()["fronthaul"][0]["down_bytes_per_use"] == pytest.approx(3 * 16)
    assert made.net_rates("full-csit") == pytest.approx(made.rates("full-csit") * (1 - 3 / 168))
    assert process_bytes(world("tiny", of_many), Options()) == process_bytes(world("tiny", alone), Options())


def test_the_summary_adds_up_the_active_and_says_what_turns_give(run, listed):
    made = run("tiny", listed)
    summary, mbps = made.summary(), made.mbps("unidirectional")
    assert (summary["rxs"], summary["active_rxs"]) == (8, 3)
    assert summary["rates"][0]["sum_mbps"] == pytest.approx(mbps.sum(axis=1).mean())
    page = made._repr_html_()
    assert "Mb/s hold while an RX is active" in page and "37.5%" in page
    assert f">{mbps.mean() * 3 / 8:.0f}<" in page


@pytest.mark.slow
def test_the_active_follow_their_own_routes_through_all_steps(run):
    Path("routes.csv").write_text(
        "rx,t,x,y\n" + "".join(f"{rx},{t},{rx + 5 * t},{rx}\n" for rx in range(5) for t in (0, 1))
    )
    made = run("tiny", QUICK | {"users": {"path": "routes.csv", "active": 2, "count": 5}, "motion.steps": 3})
    for row in rows_of(made):
        assert float(row["x_m"]) == pytest.approx(int(row["rx"]) + 0.5 * int(row["step"]))
        assert int(row["rx"]) in made.active_rxs()[int(row["drop"])]
    assert made.rates("full-csit", by_step=True).shape == (4, 3, 2)


@pytest.mark.slow
def test_one_setup_of_a_channel_file_gives_a_drop_for_each_group(run, measured):
    made = run(measured)
    assert len(made.drops) == 5
    channels = np.load("h.npz")["H"]
    for drop, rxs in enumerate(made.active_rxs()):
        np.savez(f"own{drop}.npz", H=channels[:, rxs])
        alone = run(measured, {"channel.path": f"own{drop}.npz", "drops": 1})
        assert alone.rates("local")[0] == pytest.approx(made.rates("local")[drop])
    assert validate(measured).passed


def test_a_restored_run_draws_the_same_rxs(run, listed, cli):
    made = run("tiny", listed)
    Path("rxs.csv").unlink()
    assert cli("scenarios", made.folder, "--out", "again")[0] == 0
    assert rows_of(run(next(Path("again").glob("*.toml")))) == rows_of(made)


@pytest.mark.ray
@pytest.mark.parametrize("options", [{}, {"jobs": 2}])
def test_ray_draws_the_same_rxs(run, measured, options):
    local, on_ray = run(measured), run(measured, runtime="ray", **options)
    assert (local.active_rxs() == on_ray.active_rxs()).all()
    assert on_ray.rates("local") == pytest.approx(local.rates("local"))


def test_a_group_with_no_weight_gets_nothing(run):
    made = run("tiny", QUICK | {"drops": 8, "users": {"count": 3, "active": 1, "weights": [0, 1, 0]}})
    has_weight = made.active_rxs() == 1
    assert has_weight.any() and not has_weight.all()
    assert ((made.rates("unidirectional") > 0) == has_weight).all()
    with pytest.raises(stripenet.InputError, match=r"users\.active"):
        stripenet.export(made, "drop.npz", drop=int(has_weight.argmin()))


def test_what_cannot_be_drawn_is_refused_by_name(listed, measured):
    with pytest.raises(stripenet.InputError, match=r"users\.active is 5, but users\.count gives only 4 RXs"):
        world("tiny", {"users": {"count": 4, "active": 5}})
    with pytest.raises(stripenet.InputError, match=r"users\.active is 9, but \S*rxs\.csv gives only 8 RXs"):
        world("tiny", {"users": {"path": "rxs.csv", "active": 9}})
    with pytest.raises(stripenet.InputError, match=r"users\.active is 7, but \S*h\.npz gives only 6 RXs"):
        world(measured, {"users.active": 7})
    with pytest.raises(stripenet.InputError, match=r"No drop draws.*users\.active"):
        world("tiny", {"drops": 1, "users": {"count": 200, "active": 1, "weights": [1] + [0] * 199}})
    np.savez("h.npz", H=gaussian(np.random.default_rng(0), 64, 3, 2, 4))
    with pytest.raises(stripenet.InputError, match=r"users\.active would draw single antennas"):
        world(measured, {"channel.axes": ["sample", "rx", "rx_antenna", "tx"]})
