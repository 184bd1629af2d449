"""The race's promise, on made-up drops whose truth is known."""

import math

import numpy as np
import pytest
from scipy import stats

from stripenet.analysis.reporting.intervals import mean_bounds, p5_bounds
from stripenet.analysis.reporting.needs import AS_WRITTEN, Goal, Need
from stripenet.api.studies.choice.evidence import Evidence, LinkEvidence
from stripenet.api.studies.choice.measures import Samples
from stripenet.api.studies.choice.proof import drops_to_prove, least_mean, least_p5, most_p5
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

    def conditions(self, candidate):
        return {}

    def evidence(self, candidate, values):
        row = {"link": "downlink", "watts": candidate, "utilisation": 0.5} | self.steady.get(candidate, {})
        samples = Samples(values + self.offsets[candidate], -8, 16)
        return Evidence(len(values), [LinkEvidence(row, {"mean_rate": samples, "p5_rate": samples})])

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


class UnderConditions:
    """Candidate i draws i watts. `draws[i][name]` makes its drops under each condition, and as written."""

    has_fresh_drops = True

    def __init__(self, seed, draws, drops=32):
        generator = np.random.default_rng(seed)
        self.draws, self.drops = draws, drops
        runners = [(index, name) for index, own in enumerate(draws) for name in own]
        self.shared = {(index, name): draws[index][name](generator, drops) for index, name in runners}
        self.fresh = {(index, name): draws[index][name](generator, 500) for index, name in runners}
        self.raced, self.confirmed = {}, {}

    def conditions(self, candidate):
        index, _ = candidate
        return {name: (index, name) for name in self.draws[index] if name != AS_WRITTEN}

    def evidence(self, runner, values):
        index, name = runner
        row = {"link": "downlink", "watts": index if name == AS_WRITTEN else -index, "utilisation": 0.5}
        samples = Samples(values, 0, 100)
        return Evidence(len(values), [LinkEvidence(row, {"mean_rate": samples, "p5_rate": samples})], name)

    def start(self):
        return self.run({(index, AS_WRITTEN): 2 for index in range(len(self.draws))})

    def most_drops(self, runner):
        return self.drops

    def run(self, drops):
        self.raced |= drops
        return {runner: self.evidence(runner, self.shared[runner][:count]) for runner, count in drops.items()}

    def confirm(self, runner, drops):
        self.confirmed[runner] = drops
        return self.evidence(runner, self.fresh[runner][:drops])


def around(level):
    return lambda generator, drops: level + normal(generator, drops) / 10


def rare_failures(generator, drops):
    """Its mean is 9.7, though 40% of all sets of 30 drops show nothing but 10."""
    return 10.0 * (generator.random((drops, 1)) > 0.03)


def weak_corner_and_rare_blackouts(generator, drops):
    """Of 30 RXs, 3.5% get nothing on their own, and all in 1.7% of the drops. So its 5th percentile is 0."""
    return 10.0 * (generator.random((drops, 30)) > 0.035) * (generator.random((drops, 1)) > 0.017)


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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("need", "draw"),
    [(Need("mean_rate", ">=", 9.85), rare_failures), (Need("p5_rate", ">=", 10), weak_corner_and_rare_blackouts)],
)
@pytest.mark.parametrize("conditions", [0, 3])
def test_a_rare_fault_that_breaks_a_need_slips_through_in_at_most_5_percent(need, draw, conditions):
    draws = {name: around(20) for name in (AS_WRITTEN, *map(str, range(conditions)))}
    draws[list(draws)[-1]] = draw
    winners = [Race(UnderConditions(seed, [draws], drops=4), [need], CHEAPEST).winner() for seed in range(200)]
    assert sum(winner is not None for winner in winners) <= 10


def test_the_guesses_of_the_race_would_not_keep_that_promise():
    generator = np.random.default_rng(0)
    means = [mean_bounds(rare_failures(generator, 30), 0.01)[0] for _ in range(100)]
    percentiles = [p5_bounds(weak_corner_and_rare_blackouts(generator, 94), 0.01)[0] for _ in range(100)]
    assert np.mean(np.array(means) > 9.7) > 0.3
    assert np.mean(np.array(percentiles) > 0) > 0.1


def test_equal_drops_prove_little_less_than_the_exact_binomial_bound():
    exact = stats.binomtest(200, 200).proportion_ci(0.95).low  # wrong with the probability 2.5%
    assert exact - 0.002 < least_mean(np.ones(200), 0.025) < exact
    assert drops_to_prove(np.ones(5), 0.99, 0.025) == pytest.approx(math.log(0.025 * 0.7) / math.log(0.99))
    assert drops_to_prove(np.ones(5), 1, 0.025) == math.inf
    assert [least_p5(np.ones((drops, 30)), 0.025) for drops in (71, 80)] == [-math.inf, 1]


@pytest.mark.parametrize(("draw", "truth"), [(normal, P5), (steps, 0), (blackouts, 0)])
def test_the_proven_bounds_on_a_percentile_hold_and_are_near(draw, truth):
    generator = np.random.default_rng(0)
    drawn = [draw(generator, 300) for _ in range(60)]
    low, high = np.transpose([(least_p5(values, 0.025), most_p5(values, 0.025)) for values in drawn])
    assert ((low > truth) | (high < truth)).sum() <= 3
    assert np.median(low) >= truth - 1


def test_a_small_true_margin_gets_the_drops_that_prove_it_or_is_left_open():
    def decided(limit):
        track = UnderConditions(0, [{AS_WRITTEN: around(10)}])
        (entry,) = Race(track, [Need("mean_rate", ">=", limit)], CHEAPEST).decide()
        return entry, track.confirmed[0, AS_WRITTEN]

    entry, drops = decided(9.85)
    assert (entry.verdict, 244 < drops < 330) == ("chosen", True)  # 0.985 ** 244 is the risk
    entry, drops = decided(9.98)
    assert (entry.undecided, entry.drops_for_proof > 1000, drops < 200) == (True, True, True)


def test_most_designs_leave_before_they_run_every_condition():
    """Each meets the need as written, but the first 10 miss it under the last of 4 cuts."""
    draws = [
        {
            AS_WRITTEN: around(20),
            "a": around(15),
            "b": around(15),
            "c": around(15),
            "d": around(5 if index < 10 else 12),
        }
        for index in range(20)
    ]
    track = UnderConditions(0, draws, drops=100)
    found = verdicts(track, [Need("p5_rate", ">=", 10), Need("watts", ">=", 0)])
    assert (found["chosen"], found["runner-up"]) == ((10, AS_WRITTEN), (11, AS_WRITTEN))
    assert {name for index, name in track.raced if 0 < index < 10} == {AS_WRITTEN, "d"}
    assert {name for index, name in track.raced if index > 11} == {AS_WRITTEN}
    assert set(track.confirmed) == {(10, name) for name in draws[10]}


def test_the_needs_must_hold_as_written_too():
    draws = [{AS_WRITTEN: around(5), "a": around(20)}, {AS_WRITTEN: around(20), "a": around(20)}]
    assert verdicts(UnderConditions(0, draws), [Need("mean_rate", ">=", 10)])["chosen"] == (1, AS_WRITTEN)
