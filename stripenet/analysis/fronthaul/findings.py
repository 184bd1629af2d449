"""Overloaded hops and missed budgets in words, each with what would mend it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from stripenet.analysis.fronthaul.flows import DesignKey, grouped
from stripenet.analysis.fronthaul.link_model import LinkModel, largest
from stripenet.analysis.fronthaul.remedies import (
    ETHERNET_GBPS,
    carrying_gbps,
    fitting_formats,
    fitting_refresh_ms,
    punctual_gbps,
)
from stripenet.common.phrases import counted, in_words
from stripenet.common.readable import readable


class _Remedy(NamedTuple):
    faster_gbps: float | None
    other_advice: str


_Models = Mapping[DesignKey, LinkModel]


def findings(models: _Models) -> list[str]:
    """A paragraph for each, shared by the schemes that the same remedy would mend."""
    overloaded = [design for design, model in models.items() if any(map(model.overloaded, model.loads_gbps))]
    late = [design for design, model in models.items() if _late_us(model)]
    paragraphs = []
    for remedy, designs in grouped(overloaded, lambda design: _for_overload(models[design])).items():
        alike = {design: models[design] for design in designs}
        paragraphs.append(f"{_titles(designs, models)}: {_overload(alike)} {_advice(alike, 'carries it', remedy)}")
    lateness = grouped(late, lambda design: (_for_lateness(models[design]), tuple(_late_us(models[design]))))
    for (remedy, _), designs in lateness.items():
        alike = {design: models[design] for design in designs}
        paragraphs.append(f"{_titles(designs, models)}: {_lateness(alike)} {_advice(alike, 'meets it', remedy)}")
    return paragraphs


def _overload(models: _Models) -> str:
    counts = {sum(map(model.overloaded, model.loads_gbps)) for model in models.values()}
    model = max(models.values(), key=lambda model: max(model.loads_gbps.values()))
    busiest = max(model.loads_gbps, key=model.loads_gbps.__getitem__)
    across = max(
        sum(model.overloaded(link) for link in model.loads_gbps if link.direction == "across")
        for model in models.values()
    )
    return (
        f"{f'{min(counts):,} to ' * (len(counts) > 1)}{counted(max(counts), 'hop')} overloaded, "
        f"{f'{across:,} of them between masters, ' * bool(across)}with up to "
        f"{readable(model.loads_gbps[busiest])} of {model.line_rate_gbps:g} Gb/s on {busiest.src} → {busiest.dst}."
    )


def _for_overload(model: LinkModel) -> _Remedy:
    rate, present, overloads = carrying_gbps(model), f"{model.line_rate_gbps:g} Gb/s", model.overloads()
    advice = f"No format fits {present}."
    if own := model.cable.scenario.fronthaul.own_formats:
        advice = f"To fit {present}, {in_words(dict.fromkeys(own.values()))} must send fewer bytes."
    if formats := fitting_formats(model.cable, overloads):
        settings = " with ".join(f"fronthaul.{key}={format}" for key, format in formats.items())
        advice = f"The widest format that fits {present} is {settings}."
    if refresh_ms := fitting_refresh_ms(model.cable, overloads):
        advice += f" The data alone fits, and training would too with fronthaul.refresh_ms={refresh_ms} or more."
    return _Remedy(rate, advice if rate else f"That is too much for Ethernet of {ETHERNET_GBPS[-1]} Gb/s. {advice}")


def _budget_us(model: LinkModel) -> float:
    return model.cable.scenario.fronthaul.latency_budget_us


def _late_us(model: LinkModel) -> dict[int, float]:
    """By stripe. One that is overloaded has a finding already."""
    return {stripe: us for stripe, us in model.latencies_us().items() if _budget_us(model) < us < math.inf}


def _lateness(models: _Models) -> str:
    model = max(models.values(), key=lambda model: max(_late_us(model).values()))
    late, budget = _late_us(model), f"{_budget_us(model):g} µs"
    if len(late) == 1:
        who = f"stripe {next(iter(late))} misses"
    elif len(late) > 2 and late == model.latencies_us():
        who = f"all {len(late):,} stripes miss"
    else:
        who = f"stripes {in_words(late, 8)} miss"
    return f"{who} the {budget} budget, with a modelled latency of up to {readable(max(late.values()))} µs."


def _for_lateness(model: LinkModel) -> _Remedy:
    rate = punctual_gbps(model)
    return _Remedy(rate, "" if rate else "No standard Ethernet rate meets the budget.")


def _advice(models: _Models, cure: str, remedy: _Remedy) -> str:
    sentences = []
    if rate := remedy.faster_gbps:
        alike = grouped(models, lambda design: _latency(models[design].at(rate)))
        parts = [us + f" for {_titles(designs, models)}" * (len(alike) > 1) for us, designs in alike.items() if us]
        latency = f", with a latency of {'; '.join(parts)}" * bool(parts)
        sentences.append(f"A link of {rate:g} Gb/s (fronthaul.line_rate_gbps={rate:g}) {cure}{latency}.")
    return " ".join([*sentences, remedy.other_advice]).strip()


def _latency(model: LinkModel) -> str:
    us = largest(model.latencies_us().values())
    return "" if math.isnan(us) else f"{readable(us)} µs" + " (over budget)" * (us > _budget_us(model))


def _titles(designs: Sequence[DesignKey], among: Iterable[DesignKey]) -> str:
    """A scheme's name alone stands for all its sets of precoders."""
    divided = {design.scheme for design in among if design not in designs}
    titles = dict.fromkeys(f"{scheme} ({power})" if scheme in divided else scheme for scheme, power in designs)
    return in_words(titles, most=len(titles))
