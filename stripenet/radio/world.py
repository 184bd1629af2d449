"""A scenario joined with the user's files: all that is needed to make any of its drops, anywhere."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Flags, Real
from stripenet.common.wiring import wired
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.contract.user_code.code_sources import BuiltIn
from stripenet.radio import motion, propagation, serving_stripes
from stripenet.radio.active_rxs import ActiveRxs
from stripenet.radio.fading import fading_stripes
from stripenet.radio.file_channels import FileChannels, FileStripe
from stripenet.radio.randomness import RandomStreams
from stripenet.radio.site import Site, distances_m, draw_rxs, floor_box_m
from stripenet.radio.snapshot import Snapshot
from stripenet.radio.waypoints import Route, along_routes
from stripenet.scenario.schema import Scenario


class DropSizes(NamedTuple):
    """The sizes in one drop, from which a run's needs are estimated."""

    served: list[int]  # RXs, by stripe
    estimated: list[int]
    subspace: int | None


@dataclass(frozen=True)
class World:
    """A scenario with its site, its schemes and what was read from the user's files. `walk` makes its drops.

    The channels come in one of three ways: whole from `file_setups`, as fading drawn on the `gains` of a file, or from
    the model of path loss. A drop depends only on the seed and its index, so any machine can make it.
    The arrays here hold all the RXs, and a drop's snapshots only the active ones.
    """

    scenario: Scenario  # resolved: its sizes agree with the files
    site: Site
    gains: Real | None = None  # (setups, K, L) from a file, linear, over the noise
    file_setups: Mapping[int, FileChannels] | None = None  # by drop; it may read its file on each look-up
    serving: Flags | None = None  # (K, stripes), when it is listed
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    loaded: Mapping[str, SchemeSpec] = field(default_factory=dict)  # the schemes that are more than a built-in name
    routes: tuple[Route, ...] = ()  # each RX's, in place of a straight walk
    formats: Mapping[str, SchemeSpec] = field(default_factory=dict)  # the user's wire formats

    @cached_property
    def specs(self) -> dict[str, SchemeSpec]:
        """All the scenario's schemes, by name."""
        return {name: self.loaded.get(name) or SchemeSpec(name, BuiltIn(name)) for name in self.scenario.schemes}

    @cached_property
    def protocols(self) -> dict[str, SchemeSpec]:
        """The schemes that send messages. The others run in the solver."""
        return {name: spec for name, spec in self.specs.items() if spec.messages}

    @cached_property
    def drop_sizes(self) -> DropSizes:
        snapshot = self.drop(0)
        estimated = [len(stripe.estimated) for stripe in snapshot.stripes]
        return DropSizes(list(map(len, snapshot.served)), estimated, snapshot.subspace)

    @property
    def wired_by_table(self) -> bool:
        """Whether the cables are other than the keys would lay."""
        layout = self.scenario.layout
        if layout.rows > min(self.site.lengths):  # an outline has taken whole rows
            return True
        return any(tree != wired(len(tree), layout.wiring, layout.rows) for tree in self.site.trees)

    def drop(self, index: int) -> Snapshot:
        """A drop at its step 0."""
        return next(self.walk(index))

    def first_serving_drop(self) -> Snapshot | None:
        """The first drop in which some RX has a weight and is reached. With all RXs active, that is drop 0."""
        snapshots = map(self.drop, range(self.scenario.drops))
        return next((snapshot for snapshot in snapshots if snapshot.weights.any()), None)

    def all_rxs_m(self, index: int) -> Real | None:
        """Where all the RXs stand as a drop begins, active or not. None if that is not known."""
        if self.site.rxs_m is not None or self.gains is not None or self.file_setups is not None:
            return self.site.rxs_m
        return draw_rxs(self.scenario, self.site, RandomStreams(self.scenario.seed, index).stream("positions"))

    def walk(self, index: int) -> Iterator[Snapshot]:
        """A drop at each of its steps."""
        streams = RandomStreams(self.scenario.seed, index)
        if self.file_setups is None and self.gains is not None:
            active = self._active(streams)
            gain = active.rows(self.gains[index % len(self.gains)])
            yield self._fading_snapshot(streams, gain, active.rows_if_any(self.site.rxs_m), None)
            return
        if self.file_setups is None:
            snapshots = self._steps_from_model(streams)
        else:
            snapshots = self._steps_from_file(streams, self._setup(index))
        for snapshot in snapshots:
            # Tracked statistics cannot move between a subspace and K-vectors, so step 0 decides.
            if snapshot.step == 0:
                subspace = snapshot.subspace
            snapshot.subspace = subspace
            yield snapshot

    def ideal(self, snapshot: Snapshot) -> Snapshot | None:
        """The same step with no ageing, no fault and full training, if its precoders would differ."""
        actual = snapshot.scenario
        fully_trained = replace(actual, samples=self.scenario.samples) if snapshot.step else actual
        if self.file_setups is not None:
            stripe = snapshot.stripes[0]
            if isinstance(stripe, FileStripe):  # Each step of a file has its own count.
                fully_trained = actual.changed({"samples.training": stripe.own.training})
        trains_otherwise = snapshot.step > 0 and (actual.motion.tracks or actual.samples != fully_trained.samples)
        if not trains_otherwise and snapshot.working.all() and not actual.ages:
            return None
        sound = {"faults": Scenario.faults, "motion": Scenario.motion}
        return replace(snapshot, scenario=fully_trained.changed(sound))

    def portable(self, drops: Iterable[int], shares_files: bool = False) -> "World":
        """A world that can make these drops on a machine that lacks the user's files.

        A machine that `shares_files` reads the steps of a track itself, so that they are never all in memory.
        """
        if self.file_setups is None or (shares_files and self.scenario.motion.steps > 1):
            return self
        if len(self.file_setups) == 1:
            drops = self.file_setups
        return replace(self, file_setups={index: self.file_setups[index].in_memory() for index in drops})

    def fingerprint(self) -> str:
        """A hash of what was read from the user's files. It stays the same when they are moved or resaved."""
        digest = hashlib.sha256(repr(self.site.lengths).encode())
        if self.wired_by_table:
            digest.update(repr([tree.parents for tree in self.site.trees]).encode())
        for array in self._read_arrays():
            # Single precision, so that another machine's last bit in a scale factor does not count.
            digest.update(b"-" if array is None else np.ascontiguousarray(array, np.complex64).tobytes())
        return digest.hexdigest()

    def _read_arrays(self) -> Iterator[Real | Complex | Flags | None]:
        """The arrays that go into the fingerprint, in a fixed order."""
        yield from (self.site.rxs_m, self.serving)
        if self.scenario.layout.shape == "file" and self.site.txs_m is not None:
            yield from (self.site.txs_m, floor_box_m(self.scenario, self.site))
        yield from self.site.building_arrays()
        for route in self.routes:  # from its start, or a far origin would use up the precision
            yield from (route.times_s, route.points_m - route.points_m[0])
        if self.file_setups is None:
            yield self.gains
            return
        for setup in self.file_setups.values():
            for channels in setup.steps():
                yield from (channels.true, channels.estimate, channels.error_covariance)
                if channels.serving is not None:
                    yield channels.serving

    def _active(self, streams: RandomStreams) -> ActiveRxs:
        return ActiveRxs.drawn(self.scenario, streams.drop)

    def _setup(self, index: int) -> FileChannels:
        """A drop's channels. A file's only setup serves all the drops, which then differ in their active RXs."""
        assert self.file_setups is not None
        if len(self.file_setups) == 1:
            (index,) = self.file_setups
        return self.file_setups[index]

    def _steps_from_file(self, streams: RandomStreams, setup: FileChannels) -> Iterator[Snapshot]:
        for step, channels in enumerate(setup.steps()):
            yield self._snapshot_from_file(streams._replace(step=step), channels)

    def _snapshot_from_file(self, streams: RandomStreams, channels: FileChannels) -> Snapshot:
        active = self._active(streams)
        channels = active.channels(channels)
        count = len(channels.true)
        gain = channels.gain
        rxs_m = active.rows_if_any(self.site.rxs_m)
        training = channels.training
        evaluation = count - training
        if self.scenario.samples.reuse:
            training = evaluation = count
        if streams.step and self.scenario.motion.training:
            training = self.scenario.motion.training
        scenario = active.scenario(self.scenario)
        scenario = scenario.changed({"samples.training": training, "samples.evaluation": evaluation})
        serving = self._serving(active, gain, rxs_m, None) if channels.serving is None else channels.serving
        return Snapshot(scenario, self.site, streams, serving, gain, rxs_m, channels.stripe, active.numbers)

    def _steps_from_model(self, streams: RandomStreams) -> Iterator[Snapshot]:
        scenario = self.scenario
        channel = scenario.channel
        txs_m = self.site.txs_m
        assert txs_m is not None
        all_rxs_m = self.all_rxs_m(streams.drop)
        assert all_rxs_m is not None
        start_m = self._active(streams).rows(all_rxs_m)
        shadowing_db = np.zeros(())
        rx_motion = blocked = None
        for step in range(scenario.motion.steps):
            streams = streams._replace(step=step)
            rx_motion = self._rx_motion(streams, start_m, rx_motion)
            rxs_m = rx_motion.rxs_m
            fresh_db = propagation.shadowing_db(channel, rxs_m, len(txs_m), self._tx_mixer, streams.stream("shadowing"))
            shadowing_db = motion.next_shadowing_db(rx_motion.strides_m, shadowing_db, fresh_db) if step else fresh_db
            distance_m = distances_m(rxs_m, txs_m)
            loss_db = propagation.path_loss_db(channel, distance_m) + shadowing_db
            if self.site.walls:
                walls_db, blocked = self.site.walls.between(rxs_m, txs_m)
                loss_db += walls_db
                del walls_db
            gain = 10 ** (-(loss_db + propagation.noise_dbm(channel)) / 10)
            snapshot = self._fading_snapshot(streams, gain, rxs_m, distance_m, rx_motion, blocked)
            del fresh_db, distance_m, loss_db  # each is as large as the gains, and a walk is held for a whole step
            yield snapshot

    def _rx_motion(self, streams: RandomStreams, start_m: Real, last: motion.RxMotion | None = None) -> motion.RxMotion:
        if self.routes:
            routes = self._active(streams).entries(self.routes)
            return along_routes(routes, streams.step, self.scenario.fronthaul.refresh_ms)
        return motion.straight_walk(self.scenario, self.site, start_m, streams, last)

    def _fading_snapshot(
        self,
        streams: RandomStreams,
        gain: Real,
        rxs_m: Real | None,
        distance_m: Real | None,
        rx_motion: motion.RxMotion | None = None,
        blocked: Flags | None = None,
    ) -> Snapshot:
        active = self._active(streams)
        scenario = active.scenario(self.scenario)
        serving = self._serving(active, gain, rxs_m, distance_m)
        if streams.step and scenario.motion.training:
            scenario = scenario.changed({"samples.training": scenario.motion.training})
        if rx_motion is None and rxs_m is not None and self.site.txs_m is not None:  # gains from a file
            rx_motion = self._rx_motion(streams, rxs_m)
        stripes = fading_stripes(scenario, self.site, gain, rxs_m, rx_motion, blocked)
        return Snapshot(scenario, self.site, streams, serving, gain, rxs_m, stripes, active.numbers)

    @cached_property
    def _tx_mixer(self) -> Real | None:
        """The matrix that correlates the shadowing between TXs. All drops share it."""
        assert self.site.txs_m is not None
        return propagation.shadowing_mixer(self.site.txs_m, self.scenario.channel.shadowing_tx_distance_m)

    def _serving(self, active: ActiveRxs, gain: Real, rxs_m: Real | None, distance_m: Real | None) -> Flags:
        """Which stripes serve each RX, (K, stripes): as listed, or by the rule of `users.service`."""
        if self.serving is not None:
            return active.rows(self.serving)
        users = self.scenario.users
        assert users.serving_stripes is not None
        if users.service == "strongest":
            return serving_stripes.strongest(self.site, gain, users.serving_stripes)
        if distance_m is None:
            assert rxs_m is not None and self.site.txs_m is not None
            distance_m = distances_m(rxs_m, self.site.txs_m)
        return serving_stripes.closest(self.site, distance_m, users.serving_stripes)
