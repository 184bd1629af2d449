"""The race's promise, on made-up drops whose truth is known."""

import math

import numpy as np
import pytest
from scipy import stats

from stripenet.analysis.reporting.intervals import mean_bounds, p5_bounds
from stripenet.analysis.reporting.needs import Goal, Need
from stripenet.api.studies.choice.evidence import Evidence, LinkEvidence
from stripenet.api.studies.choice.race import Race

RXS = 5
P5 = stats.norm.ppf(0.05)
CHEAPEST = Goal("watts", most=False)


def normal(generator, drops):
    """Of unit variance, half of which a drop's RXs share."""
    return (generator.normal(size=(drops, 1)) + generator.normal(size=(drops, RXS))) / math.sqrt(2)


def steps(generator, drops):
    return np.floor(4 * (normal(generator, drops) - P5) + 0.5)  # its 5th percentile is 0


def blackouts(generator, drops):
    return (10 + normal(generator, drops)) * (generator.random((drops, 1)) > 0.052)  # likewise


class MadeUp:
    """Candidate i draws i watts, and its values are the drops' own plus `offsets[i]`."""

    has_fresh_drops = True

    def __init__(self, seed, offsets, drops=32, steady=None):
        self.generator, self.offsets, self.drops, self.steady = (
            np.random.default_rng(seed),
            offsets,
            drops,
            steady or {},
        )
        self.shared = self.draw(drops)
        self.own = 0.2 * self.generator.normal(size=(len(offsets), drops, RXS))
        self.spent = dict.fromkeys(range(len(offsets)), 0)
        self.fresh = self.draw(1200)

    def draw(self, drops):
        return normal(self.generator, drops)

    def evidence(self, candidate, values):
        row = {"link": "downlink", "watts": candidate, "utilisation": 0.5} | self.steady.get(candidate, {})
        values = values + self.offsets[candidate]
        return Evidence(len(values), [LinkEvidence(row, {"mean_rate": values, "p5_rate": values})])

    def start(self):
        return self.run(dict.fromkeys(self.spent, 2))

    def most_drops(self, candidate):
        return self.drops

    def run(self, drops):
        self.spent |= drops
        mixed = math.sqrt(1 - 0.2**2) * self.shared + self.own
        return {candidate: self.evidence(candidate, mixed[candidate, :count]) for candidate, count in drops.items()}

    def confirm(self, candidate, drops):
        return self.evidence(candidate, self.fresh[:drops])


def verdicts(track, needs, goal=CHEAPEST):
    return {entry.verdict: entry.candidate for entry in Race(track, needs, goal).decide()}


@pytest.mark.parametrize(("draw", "truth"), [(normal, P5), (steps, 0), (blackouts, 0)])
def test_the_bounds_on_a_percentile_hold_with_clusters_steps_and_blackouts(draw, truth):
    generator = np.random.default_rng(0)
    low, high = np.transpose([p5_bounds(draw(generator, 72), 0.025) for _ in range(300)])
    assert (low > truth).mean() < 0.045
    assert (high < truth).mean() < 0.045
    assert np.median(low) >= truth - 2


def test_the_bounds_are_the_textbooks_where_those_apply():
    values = np.random.default_rng(0).normal(size=(400, 1))
    interval = stats.ttest_1samp(values[:, 0], 0).confidence_interval()
    assert mean_bounds(values, 0.025) == pytest.approx(interval)
    ranked = np.sort(values, axis=None)  # independent values: the order statistics of the sign test
    low, high = stats.binom.ppf([0.025, 0.975], 400, 0.05).astype(int)
    assert p5_bounds(values, 0.025) == (ranked[low - 1], ranked[high])


@pytest.mark.parametrize(
    "need", [Need("mean_rate", ">=", 0), pytest.param(Need("p5_rate", ">=", P5), marks=pytest.mark.slow)], ids=str
)
def test_over_many_seeds_no_narrow_miss_slips_through(need):
    """Six cheap candidates miss by a hair, so nearly always one of them looks good enough."""
    offsets, seeds = [-0.001] * 6 + [1.5], range(100)
    chosen = [verdicts(MadeUp(seed, offsets), [need]).get("chosen") for seed in seeds]
    assert chosen.count(6) >= 0.95 * len(seeds)


def test_it_finds_the_cheapest_with_a_fraction_of_the_drops():
    for seed in range(5):
        track = MadeUp(seed, [-3, -2.5, -2, -1.5, -1] * 4 + [1, 1.5] * 14, drops=100)
        found = verdicts(track, [Need("p5_rate", ">=", P5)])
        assert (found["chosen"], found["runner-up"]) == (20, 21)
        assert sum(track.spent.values()) < 48 * 100 / 10


@pytest.mark.parametrize("column", ["mean_rate", "p5_rate"])
def test_a_sampled_goal_is_raced_on_paired_drops(column):
    for seed in range(3):
        track = MadeUp(seed, [-1, 0.3, 0, -0.5, 2], drops=256)
        found = verdicts(track, [Need("watts", "<", 4)], Goal(column, most=True))
        assert (found["chosen"], found["runner-up"]) == (1, 2)
        assert track.spent[0] <= 32  # unpaired, the gap would have to pass the spread between drops


def test_neither_an_overloaded_link_nor_an_unknown_cost_qualifies():
    steady = {0: {"utilisation": 1.01}, 1: {"watts": math.nan}, 2: {"utilisation": math.nan}}
    assert verdicts(MadeUp(0, [5] * 4, steady=steady), [Need("mean_rate", ">=", 0)])["chosen"] == 2


def test_between_equal_costs_the_larger_margin_wins():
    track = MadeUp(0, [2, 4, 3], steady={candidate: {"watts": 1} for candidate in range(3)})
    assert verdicts(track, [Need("mean_rate", ">=", 1)])["chosen"] == 1


def test_if_nothing_qualifies_the_nearest_miss_runs_every_drop():
    track = MadeUp(0, [1, 3, 2])
    assert verdicts(track, [Need("mean_rate", ">=", 9)]) == {"misses": 2, "nearest miss": 1}
    assert track.spent[1] == 32 > track.spent[0]


def test_it_says_when_the_drops_cannot_part_two_candidates():
    entries = Race(MadeUp(0, [0, 0, -1]), [], Goal("mean_rate", most=True)).decide()
    assert {entry.verdict: entry.undecided for entry in entries} == {
        "chosen": False,
        "runner-up": True,
        "beaten": False,
    }
