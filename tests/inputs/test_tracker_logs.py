import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import stripenet
from helpers import assert_same_results, world
from stripenet.api.studies.export.restoring import restore
from stripenet.store.reader import Reader

HALL = {
    "drops": 1,
    "schemes": ["local"],
    "layout": {"stripes": 2, "txs_per_stripe": 2, "area_m": [20, 10]},
    "users.path": "log.csv",
    "power.constraints": ["sum"],
    "samples": {"training": 30, "evaluation": 30},
}
DATES = ("2026-03-02 23:59:59.900", "2026-03-03 00:00:00.100", "2026-03-03 00:00:00.400")


def log(header, times=(0, 0.2, 0.5)):
    text = header + "\n" + "".join(f"{time},7,{x},2\n" for time, x in zip(times, (1, 1.5, 2), strict=True))
    return read(text)


def read(text):
    Path("log.csv").write_text(text)
    return world(HALL)


def assert_is_the_route(found):
    (route,) = found.routes
    np.testing.assert_allclose(route.times_s, [0, 0.2, 0.5], atol=1e-6)
    np.testing.assert_allclose(route.points_m[:, :2], [[1, 2], [1.5, 2], [2, 2]])
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("timestamp,tag_id,x,y", (0, 0.2, 0.5)),
        ("timestamp_ms,id,location_x,location_y", (1766000000000, 1766000000200, 1766000000500)),
        ("stamp (ns),robot,pose.position.x,pose.position.y", (10**18, 10**18 + 2 * 10**8, 10**18 + 5 * 10**8)),
        ("time,rx,x,y", DATES),
        ("time,rx,x,y", ("31.03.2026 23:59:59.9", "01.04.2026 00:00:00.1", "01.04.2026 00:00:00.4")),
        ("Time (UTC),Device,x,y", ("2026-03-02T10:00:00Z", "2026-03-02T11:00:00.2+01:00", "2026-03-02T10:00:00.5Z")),
        ("time,rx,x,y", ("9:59:59.9", "10:00:00.1", "10:00:00.4")),
    ],
)
def test_a_log_is_read_under_its_own_headers(header, times):
    assert_is_the_route(log(header, times))


@pytest.mark.parametrize(
    "text",
    [
        "timestep_time;vehicle_angle;vehicle_id;vehicle_speed;vehicle_x;vehicle_y\n"
        "0.00;;;;;\n1.00;90.00;v0;1.00;1.00;2.00\n1.20;90.00;v0;1.00;1.50;2.00\n1.50;90.00;v0;1.00;2.00;2.00\n",
        "id,tag_id,timestamp,x,y\n1,7,0,1,2\n2,7,0.2,1.5,2\n3,7,0.5,2,2\n",
        "rx,t,x (m),y (m)\n-,s,m,m\n7,0,1,2\n7,0.2,1.5,2\n7,0.5,2,2\n",
        "rx,t,x,y,z\n-,-,m,m,-\n7,0,1,2,1\n7,0.2,1.5,2,1\n7,0.5,2,2,1\n",
        "rx;time;x;y\n7;10:00:00.0;1;2\n7;10:00:00.2;1,5;2\n7;10:00:00.5;2;2\n",
    ],
)
def test_what_else_a_log_holds_does_not_change_its_route(text):
    assert_is_the_route(read(text))


def test_a_workbooks_dates_are_times_and_the_run_is_restored(run):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Tag", "x", "y"])
    for date, x in zip(DATES, (1, 1.5, 2), strict=True):
        book.active.append([datetime.datetime.fromisoformat(date), "cart", x, 2])
    book.save("log.xlsx")
    keys = {"users.path": "log.xlsx"}
    assert_is_the_route(world(HALL, keys))
    first = run(HALL, keys)
    with Reader(first.folder) as stored:
        scenario = restore(stored, Path("again"))[0]
    assert_same_results(run(scenario).folder, first.folder)


def test_an_id_does_not_reorder_rxs_that_stand():
    assert read("id,timestamp,x,y\nb,0,1,2\na,0,5,5\n").fingerprint() == read("x,y\n1,2\n5,5\n").fingerprint()


@pytest.mark.parametrize(
    ("header", "times"), [("frame,id,x,y", (1, 2, 3)), ("timestamp,who,x,y", (0, 1, 2)), ("when,id,x,y", DATES)]
)
def test_an_unread_column_that_looks_like_time_is_pointed_out(header, times):
    found = log(header, times)
    assert not found.routes
    assert f"{header.partition(',')[0]!r} is not read. Waypoints need" in found.warnings[0]


def test_a_unix_time_in_milliseconds_is_pointed_out():
    assert "as in 'ts (ms)'" in log("ts,id,x,y", (1766000000000, 1766000000200, 1766000000500)).warnings[0]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("03/02/2026 10:00:00", "03/02/2026 10:00:01", "03/02/2026 10:00:02"), "line 2: t is '03/02.*year first"),
        ((*DATES[:2], "5"), "line 4: t is '5'"),
        ((*DATES[:2], "2026-13-03 00:00:01"), "line 4: t is '2026-13"),
        ((*DATES[:2], DATES[2] + "Z"), "line 4: t has another form than in line 2"),
        (("23:59:59", "00:00:00", "00:00:01"), "may pass midnight"),
    ],
)
def test_times_that_are_in_doubt_are_refused(times, message):
    with pytest.raises(stripenet.InputError, match=message):
        log("time,id,x,y", times)
