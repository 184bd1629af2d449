"""The radio channel around each stripe. It runs beside the stripe, and outside its TXs' state.

It draws the stripe's channels, hands each TX its own estimate, meters what the antennas emit, and gives the
driver only the stripe's part of each sum.
"""

from typing import Any

import numpy as np

from stripenet.common.arrays import Complex, Real
from stripenet.common.node_names import stripe_names, tx_name
from stripenet.emulation.air.air_messages import (
    ApplyFaults,
    BeginStep,
    Broadcast,
    CollectData,
    CollectProbes,
    Combined,
    Heard,
    Probed,
)
from stripenet.emulation.air.briefing import estimates, failures
from stripenet.emulation.transport.host import Order
from stripenet.protocol.messages import Decoded, DropId, Emission, Forget, Listen, Precoding
from stripenet.radio import hardware
from stripenet.radio.effective_channel import part_of
from stripenet.radio.meter import Deviation, radiate
from stripenet.radio.signals import combined, uplink_signal
from stripenet.radio.stripe import StripeChannel


class _Emitted:
    """What a stripe's antennas emit in one pass. Each signal is copied in as it comes, while it is in the cache."""

    def __init__(self, first: Emission, txs: int) -> None:
        blocks, antennas, uses = first.signal.shape
        self._signal = np.empty((blocks, txs, antennas, uses), complex)
        self._multipliers = np.ones(txs)
        self.missing = set(range(txs))  # the positions of the TXs that have not emitted

    def add(self, emission: Emission) -> None:
        _, position, signal, multiplier = emission
        self._signal[:, position] = signal
        self._multipliers[position] = multiplier
        self.missing.remove(position)

    def whole(self) -> tuple[Complex, Real]:
        """The signal (S, M, N, T), and the multipliers (M,). A silent TX has a signal of zeros."""
        for position in self.missing:
            self._signal[:, position] = 0
        return self._signal, self._multipliers


class _Around:
    """The air's state around one stripe, in one step of a drop."""

    def __init__(self, given: BeginStep) -> None:
        self.given = given
        self.txs = len(given.stripe.context.txs)
        self.silent_txs = 0
        self.emissions: dict[Precoding, _Emitted] = {}
        self.decoded: dict[Precoding, Complex] = {}
        # For the meter: what the probes showed, by link, and the uplink as it was before any hardware.
        self.probed: dict[tuple[Precoding, str], Complex] = {}
        self.arriving: dict[Precoding, Complex] = {}

    def add_emission(self, emission: Emission) -> None:
        emitted = self.emissions.get(emission.precoding)
        if emitted is None:
            emitted = self.emissions[emission.precoding] = _Emitted(emission, self.txs)
        emitted.add(emission)

    def take_emitted(self, precoding: Precoding) -> tuple[Complex, Real]:
        return self.emissions.pop(precoding).whole()


class StripeAir:
    """The air around all the stripes whose masters one host holds."""

    def __init__(self) -> None:
        self._around: dict[tuple[DropId, int], _Around] = {}
        self._reports: list[Any] = []
        self._heard: dict[Precoding, Heard] = {}  # the stripes of one process add up their signals before they report
        self._symbols: dict[tuple[str, str], tuple[Any, Complex]] = {}  # by link and modulation

    def handle(self, stripe: int, event: Any) -> list[Order]:
        """Takes a node's report or the driver's order, and returns the orders that follow for the stripe's nodes."""
        match event:
            case Emission():
                self._around[event.precoding.drop_id, stripe].add_emission(event)
            case Decoded():
                self._around[event.precoding.drop_id, stripe].decoded[event.precoding] = event.part
            case BeginStep():
                self._around[event.drop_id, stripe] = _Around(event)
                return estimates(stripe, event)
            case ApplyFaults():
                around = self._around[event.drop_id, stripe]
                around.silent_txs = int((event.dead | event.cut_off).sum())
                return failures(stripe, around.given.stripe.context.tree, event)
            case Broadcast():
                return self._broadcast(stripe, event)
            case CollectProbes():
                self._collect_probes(stripe, event)
            case CollectData():
                self._collect_uplink(stripe, self._around[event.drop_id, stripe])
                self._collect_downlink(stripe, event)
            case Forget() if (event.drop_id, stripe) in self._around:
                ended = self._around.pop((event.drop_id, stripe))
                return [(name, event) for name in stripe_names(stripe, ended.txs)]
        return []

    def awaits(self, stripe: int, precoding: Precoding) -> bool:
        around = self._around[precoding.drop_id, stripe]
        emitted = around.emissions.get(precoding)
        missing = len(emitted.missing) if emitted else around.txs
        return missing > around.silent_txs

    def take_reports(self) -> list[Any]:
        reports = [*self._reports, *self._heard.values()]
        self._reports = []
        self._heard = {}
        return reports

    def _collect_probes(self, stripe: int, event: CollectProbes) -> None:
        """Reports the stripe's part of the effective channel, for each set of precoders that was probed."""
        around = self._around[event.drop_id, stripe]
        channel = around.given.stripe.true(event.blocks)
        blocks, _, txs, antennas = channel.shape
        probes = [(precoding, "downlink", *around.take_emitted(precoding)) for precoding in list(around.emissions)]
        while around.decoded:  # each antenna heard a 1 in a channel use of its own, so these are the combiners
            precoding, rows = around.decoded.popitem()
            probes.append((precoding, "uplink", rows.conj().mT.reshape(blocks, txs, antennas, -1), np.ones(txs)))
        for precoding, link, precoders, multipliers in probes:
            if event.for_the_meter:
                around.probed[precoding, link] = precoders
            shown = precoders if event.with_precoders else None
            self._reports.append(Probed(precoding, link, stripe, part_of(channel, precoders), multipliers, shown))

    def _broadcast(self, stripe: int, event: Broadcast) -> list[Order]:
        """Hands each TX what its antennas receive of the RXs' symbols."""
        around = self._around[event.drop_id, stripe]
        radio = around.given.stripe
        channel = radio.true("evaluation")
        signals: dict[tuple[str, bytes], tuple[Complex, Complex]] = {}  # most designs have the same symbols and powers
        orders: list[Order] = []
        for precoding, rx_mw in event.rx_mw.items():
            alike = radio.context.scenario.modulation_of(precoding.scheme, "uplink"), rx_mw.tobytes()
            if alike not in signals:
                symbols = self._data(radio, precoding.scheme, "uplink")
                arriving = radio.heard(channel, uplink_signal(symbols, rx_mw))
                signals[alike] = arriving, hardware.received(radio.context, arriving)
            around.arriving[precoding], received = signals[alike]
            orders += [(tx_name(stripe, m), Listen(precoding, received[:, m].copy())) for m in range(around.txs)]
        return orders

    def _collect_uplink(self, stripe: int, around: _Around) -> None:
        """Reports what the master decoded, and how far that is from what the probed combiners would give."""
        while around.arriving:
            precoding, arriving = around.arriving.popitem()
            link = "uplink" if (precoding, "uplink") in around.probed else "downlink"  # one probe may serve both
            meant = combined(around.probed[precoding, link], arriving)
            decoded = around.decoded.pop(precoding) if precoding in around.decoded else np.zeros_like(meant)
            self._reports.append(Combined(precoding, stripe, decoded, Deviation.between(decoded, meant)))

    def _collect_downlink(self, stripe: int, event: CollectData) -> None:
        """Meters what the TXs emitted, and adds what the RXs hear of it to this host's sums."""
        around = self._around[event.drop_id, stripe]
        radio = around.given.stripe
        if event.backoffs:
            channel = radio.true("evaluation")
        for precoding, backoffs in event.backoffs.items():
            precoders = around.probed[precoding, "downlink"]
            symbols = self._data(radio, precoding.scheme, "downlink")[:, radio.context.serves]
            scaled = symbols * np.sqrt(event.powers[precoding])[:, None]
            if precoding in around.emissions:
                sent, _ = around.take_emitted(precoding)
            else:  # the whole stripe has fallen silent
                sent = np.zeros((*precoders.shape[:3], symbols.shape[2]), complex)
            heard = self._heard.setdefault(precoding, Heard(precoding, stripe, {}, []))
            for backoff in backoffs:
                signal, reading = radiate(radio.context, channel, sent, precoders, scaled, backoff)
                if backoff in heard.signals:
                    heard.signals[backoff] += signal
                else:
                    heard.signals[backoff] = signal
                heard.readings.append((backoff, stripe, reading))
        around.probed.clear()

    def _data(self, stripe: StripeChannel, scheme: str, link: str) -> Complex:
        """The symbols of a scheme on a link. All stripes of a step draw the same, so the last draw is kept."""
        scenario = stripe.context.scenario
        kind = link, scenario.modulation_of(scheme, link)
        step = stripe.context.streams, scenario.samples
        drawn_for, symbols = self._symbols.get(kind, (None, None))
        if symbols is None or drawn_for != step:
            symbols = stripe.symbols(*kind)
            self._symbols[kind] = step, symbols
        return symbols
