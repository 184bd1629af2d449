"""Overloaded hops and missed budgets in words, each with what would mend it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from stripenet.analysis.fronthaul.flows import DesignKey, Flow, grouped
from stripenet.analysis.fronthaul.link_model import LinkModel
from stripenet.analysis.fronthaul.remedies import (
    ETHERNET_GBPS,
    carrying_gbps,
    fitting_bits,
    fitting_formats,
    fitting_refresh_ms,
    punctual_gbps,
    shared_fit_bits,
)
from stripenet.common.phrases import counted, in_words
from stripenet.common.readable import readable


class _Remedy(NamedTuple):
    faster_gbps: float | None  # the slowest standard line rate that would do, if there is one
    other_advice: str


_Models = Mapping[DesignKey, LinkModel]


def findings(models: _Models) -> list[str]:
    """A paragraph for each overload and each missed budget. Designs that the same remedy would mend share one."""
    paragraphs = []
    overloaded = [design for design, model in models.items() if model.overloaded_links()]
    for remedy, designs in grouped(overloaded, lambda design: _overload_remedy(models[design])).items():
        alike = {design: models[design] for design in designs}
        advice = _advice(alike, "carries it", remedy)
        if bits := shared_fit_bits(alike.values()):
            advice += f" The format fit{bits} fits."
        paragraphs.append(f"{design_names(designs, models)}: {_overload_in_words(alike)} {advice}")

    def remedy_and_stripes(design: DesignKey) -> tuple[_Remedy, tuple[int, ...]]:
        return _lateness_remedy(models[design]), tuple(_late_us(models[design]))

    late = [design for design, model in models.items() if _late_us(model)]
    for (remedy, _), designs in grouped(late, remedy_and_stripes).items():
        alike = {design: models[design] for design in designs}
        advice = _advice(alike, "meets it", remedy)
        paragraphs.append(f"{design_names(designs, models)}: {_lateness_in_words(alike)} {advice}")
    return paragraphs


def _overload_in_words(models: _Models) -> str:
    overloaded = [model.overloaded_links() for model in models.values()]
    counts = {len(links) for links in overloaded}
    hops = counted(max(counts), "hop")
    if len(counts) > 1:
        hops = f"{min(counts):,} to {hops}"
    across = max(sum(link.direction == "across" for link in links) for links in overloaded)
    between_masters = f"{across:,} of them between masters, " if across else ""

    worst = max(models.values(), key=lambda model: model.peak_gbps)
    busiest = max(worst.loads_gbps, key=worst.loads_gbps.__getitem__)
    load = f"{readable(worst.peak_gbps)} of {worst.line_rate_gbps:g} Gb/s"
    return f"{hops} overloaded, {between_masters}with up to {load} on {busiest.src} → {busiest.dst}."


def _overload_remedy(model: LinkModel) -> _Remedy:
    overloads = model.overloads()
    advice = _format_advice(model, overloads)
    if refresh_ms := fitting_refresh_ms(model.cable, overloads):
        advice += f" The data alone fits, and training would too with fronthaul.refresh_ms={refresh_ms} or more."
    faster_gbps = carrying_gbps(model)
    if not faster_gbps:
        advice = f"That is too much for Ethernet of {ETHERNET_GBPS[-1]} Gb/s. {advice}"
    return _Remedy(faster_gbps, advice)


def _format_advice(model: LinkModel, overloads: Sequence[Sequence[Flow]]) -> str:
    """The wire formats that fit the present line."""
    present = f"{model.line_rate_gbps:g} Gb/s"
    if formats := fitting_formats(model.cable, overloads):
        settings = " with ".join(f"fronthaul.{key}={format}" for key, format in formats.items())
        return f"The widest format that fits {present} is {settings}."
    if own := model.cable.scenario.fronthaul.own_formats:
        return f"To fit {present}, {in_words(dict.fromkeys(own.values()))} must send fewer bytes."
    return f"No bfp format fits {present}." if fitting_bits(model) else f"No format fits {present}."


def _late_us(model: LinkModel) -> dict[int, float]:
    """The latency of each stripe that misses the budget. An overloaded stripe is left out, as it has a finding."""
    return {stripe: us for stripe, us in model.latencies_us().items() if model.budget_us < us < math.inf}


def _lateness_in_words(models: _Models) -> str:
    worst = max(models.values(), key=lambda model: max(_late_us(model).values()))
    late = _late_us(worst)
    if len(late) == 1:
        who = f"stripe {next(iter(late))} misses"
    elif len(late) > 2 and late == worst.latencies_us():
        who = f"all {len(late):,} stripes miss"
    else:
        who = f"stripes {in_words(late, 8)} miss"
    latency = readable(max(late.values()))
    return f"{who} the {worst.budget_us:g} µs budget, with a modelled latency of up to {latency} µs."


def _lateness_remedy(model: LinkModel) -> _Remedy:
    rate = punctual_gbps(model)
    return _Remedy(rate, "" if rate else "No standard Ethernet rate meets the budget.")


def _advice(models: _Models, verb: str, remedy: _Remedy) -> str:
    """A remedy in sentences. `verb` says what the faster link does, such as "carries it"."""
    rate = remedy.faster_gbps
    if not rate:
        return remedy.other_advice
    sentence = f"A link of {rate:g} Gb/s (fronthaul.line_rate_gbps={rate:g}) {verb}"
    by_latency = grouped(models, lambda design: _latency_in_words(models[design].at(rate)))
    latencies = [
        f"{latency} for {design_names(designs, models)}" if len(by_latency) > 1 else latency
        for latency, designs in by_latency.items()
        if latency
    ]
    if latencies:
        sentence += f", with a latency of {'; '.join(latencies)}"
    return f"{sentence}. {remedy.other_advice}".strip()


def _latency_in_words(model: LinkModel) -> str:
    us = model.slowest_us()
    if math.isnan(us):
        return ""
    return f"{readable(us)} µs (over budget)" if us > model.budget_us else f"{readable(us)} µs"


def design_names(designs: Sequence[DesignKey], among: Iterable[DesignKey]) -> str:
    """The designs' names. A scheme's name stands alone if all its designs `among` the others are meant."""
    divided = {design.scheme for design in among if design not in designs}
    titles = dict.fromkeys(f"{scheme} ({power})" if scheme in divided else scheme for scheme, power in designs)
    return in_words(titles, most=len(titles))
