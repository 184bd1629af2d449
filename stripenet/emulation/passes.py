"""The passes that one set of precoders takes in each stage of a drop. They follow from what its scheme declares."""

from stripenet.contract.public import EXACT
from stripenet.contract.reserved_messages import BASIS, BASIS0, MEANS, TUNE, TUNE_END
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.protocol.messages import Pass
from stripenet.radio.snapshot import Snapshot
from stripenet.scenario.schema import Scenario

_Passes = tuple[Pass, ...]


class Passes:
    """The passes of one set of precoders. Each method gives those of one stage, in the order of sending."""

    def __init__(self, snapshot: Snapshot, spec: SchemeSpec, design: str) -> None:
        scenario = snapshot.scenario
        lossy = scenario.faults.frame_loss > 0
        self.links = scenario.links_of(design)
        self._spec = spec
        self._fronthaul = scenario.fronthaul
        self._reweighted = scenario.power.reweights
        self._in_subspace = spec.in_subspace and snapshot.subspace is not None
        self._preparing = [message for message in spec.messages if message.per != "use"]
        # `rate` is defined for an exact and sound fronthaul. On one, a single pass serves the probe and the data.
        self._sound = self._fronthaul.matrix_format == EXACT and not (snapshot.surprised or lossy)
        # A drop that is not traced sends data only where that can fall short of the design.
        # Only the data can show that a user's scheme is linear.
        impaired = scenario.hardware != Scenario.hardware or snapshot.surprised or lossy
        self.needs_data = impaired or scenario.rounds(spec.name) or not spec.source.built_in
        # With the samples reused, that pass trains too.
        self._trains_apart = scenario.searches(design) or scenario.motion.tracks or lossy or not scenario.samples.reuse

    @property
    def probed_links(self) -> tuple[str, ...]:
        """The links to probe, of which the first steers power control.

        Most schemes' combiners are their precoders, so that one probe does for both links.
        """
        return ("downlink",) if self._spec.mirrored else self.links

    def training(self) -> _Passes:
        return self._basis() + (self._statistics() if self._trains_apart else ())

    def retraining(self, last: bool = False) -> _Passes:
        """The training after a round of power control, or under tracking after the `last` round."""
        tuning = Pass(TUNE_END if last else TUNE, "training")
        basis = self._basis() if self._reweighted else ()  # new weights need a new basis
        return (tuning, *basis, *self._statistics())

    def training_probe(self) -> _Passes:
        return self._carried(self.probed_links[:1], "training", EXACT)

    def probe(self) -> _Passes:
        """The exact passes on the evaluation blocks that show the precoders."""
        phase = "data" if self._sound else "probe"
        before = [
            Pass(message, phase if message.per == "block" else "training")
            for message in self._preparing
            if message.per == "block" or not self._trains_apart
        ]
        return (*before, *self._carried(self.probed_links, "probe", EXACT))

    def data(self) -> _Passes:
        """The passes that carry the symbols, in the fronthaul's formats."""
        per_block = [message for message in self._preparing if message.per == "block" and not self._sound]
        before = [Pass(message, "data", self._fronthaul.matrix_format) for message in per_block]
        return (*before, *self._carried(self.links, "data", self._fronthaul.format))

    def _basis(self) -> _Passes:
        return tuple(Pass(message, "training") for message in (MEANS, BASIS, BASIS0) if self._in_subspace)

    def _statistics(self) -> _Passes:
        return tuple(Pass(message, "training") for message in self._preparing)

    def _carried(self, links: tuple[str, ...], phase: str, format: str) -> _Passes:
        return tuple(Pass(message, phase, format) for message in map(self._spec.link_message, links) if message)
