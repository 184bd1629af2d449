"""The radio channel around each stripe. It runs beside the stripe, and outside its TXs' state.

It draws the stripe's channels, hands each TX its own estimate, meters what the antennas emit, and gives the
driver only the stripe's part of each sum.
"""

from collections import defaultdict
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


class _Around:
    """One stripe in one step of a drop."""

    def __init__(self, given: BeginStep) -> None:
        self.given = given
        self.emitting = self.txs = len(given.stripe.context.txs)
        self.emissions: dict[Precoding, list[Emission]] = defaultdict(list)
        self.decoded: dict[Precoding, Complex] = {}
        # For the meter: what the probes showed, by link, and the uplink as it was before any hardware.
        self.probed: dict[tuple[Precoding, str], Complex] = {}
        self.arriving: dict[Precoding, Complex] = {}

    def take_emitted(self, precoding: Precoding) -> tuple[Complex, Real]:
        """The signal (S, M, N, T), and the multipliers. A silent TX has zeros."""
        emissions = self.emissions.pop(precoding)
        blocks, antennas, uses = emissions[0].signal.shape
        blank = np.empty if len(emissions) == self.txs else np.zeros
        signal, multipliers = blank((blocks, self.txs, antennas, uses), complex), np.ones(self.txs)
        for _, position, own, multiplier in emissions:
            signal[:, position], multipliers[position] = own, multiplier
        return signal, multipliers


class StripeAir:
    def __init__(self) -> None:
        self._around: dict[tuple[DropId, int], _Around] = {}
        self._reports: list[Any] = []
        self._heard: dict[Precoding, Heard] = {}  # the stripes of one process add up their signals before they report
        self._symbols: dict[tuple[str, str], tuple[Any, Complex]] = {}  # by link and modulation

    def handle(self, stripe: int, event: Any) -> list[Order]:
        match event:
            case Emission():
                self._around[event.precoding.drop_id, stripe].emissions[event.precoding].append(event)
            case Decoded():
                self._around[event.precoding.drop_id, stripe].decoded[event.precoding] = event.part
            case BeginStep():
                self._around[event.drop_id, stripe] = _Around(event)
                return estimates(stripe, event)
            case ApplyFaults():
                around = self._around[event.drop_id, stripe]
                around.emitting = int((~event.dead & ~event.cut_off).sum())
                return failures(stripe, around.given.stripe.context.tree, event)
            case Broadcast():
                return self._broadcast(stripe, event)
            case CollectProbes():
                self._collect_probes(stripe, event)
            case CollectData():
                self._collect_uplink(stripe, self._around[event.drop_id, stripe])
                self._collect_downlink(stripe, event)
            case Forget() if ended := self._around.pop((event.drop_id, stripe), None):
                return [(name, event) for name in stripe_names(stripe, ended.txs)]
        return []

    def awaits(self, stripe: int, precoding: Precoding) -> bool:
        around = self._around[precoding.drop_id, stripe]
        return len(around.emissions[precoding]) < around.emitting

    def take_reports(self) -> list[Any]:
        reports, self._reports, self._heard = [*self._reports, *self._heard.values()], [], {}
        return reports

    def _collect_probes(self, stripe: int, event: CollectProbes) -> None:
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
        while around.arriving:
            precoding, arriving = around.arriving.popitem()
            link = "uplink" if (precoding, "uplink") in around.probed else "downlink"  # one probe may serve both
            meant = combined(around.probed[precoding, link], arriving)
            decoded = around.decoded.pop(precoding) if precoding in around.decoded else np.zeros_like(meant)
            self._reports.append(Combined(precoding, stripe, decoded, Deviation.between(decoded, meant)))

    def _collect_downlink(self, stripe: int, event: CollectData) -> None:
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
        kind, drawn_for = (link, scenario.modulation_of(scheme, link)), (stripe.context.streams, scenario.samples)
        if kind not in self._symbols or self._symbols[kind][0] != drawn_for:
            self._symbols[kind] = drawn_for, stripe.symbols(*kind)
        return self._symbols[kind][1]
