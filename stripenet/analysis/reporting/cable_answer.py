"""The cable's part of a run's answer: whether it carries each design in time, and what to change if it does not."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from stripenet.analysis.fronthaul.findings import design_names
from stripenet.analysis.fronthaul.flows import DesignKey, grouped
from stripenet.analysis.fronthaul.link_model import LinkModel, largest
from stripenet.analysis.fronthaul.remedies import (
    ETHERNET_GBPS,
    carrying_gbps,
    fitting_bits,
    fitting_formats,
    fitting_refresh_ms,
    shared_fit_bits,
    with_bits,
    with_formats,
)
from stripenet.common.readable import brief

_Models = Mapping[DesignKey, LinkModel]


class _Lighter(NamedTuple):
    """A way to fit an overloaded design on the present line."""

    settings: str  # empty if there is none
    cost: str
    model: LinkModel  # in the formats that the settings name


def cable_verdict(models: _Models) -> Iterator[str]:
    """Which designs overload the cable, which are late, and which it carries in time."""
    by_state = grouped(models, lambda design: _state(models[design]))
    any_model = next(iter(models.values()))
    subject = f"The {any_model.line_rate_gbps:g} Gb/s cable"
    budget_us = any_model.budget_us

    def whose(state: str) -> str:
        return f" with {design_names(by_state[state], models)}" if len(by_state) > 1 else ""

    if list(by_state) == ["in time"]:
        load = f"at most {brief(max(model.peak_gbps for model in models.values()))} Gb/s on a hop"
        latency_us = largest(model.slowest_us() for model in models.values())
        latency = "" if math.isnan(latency_us) else f" and {brief(latency_us)} µs of the {budget_us:g} µs budget"
        yield f"{subject} carries it all in time, with {load}{latency}."
        return
    if designs := by_state.get("in time"):
        yield f"{subject} carries {design_names(designs, models)} in time."
        subject = "It"
    if designs := by_state.get("overloaded"):
        needs = _excess([models[design].peak_gbps for design in designs], any_model.line_rate_gbps)
        yield f"{subject} is overloaded{whose('overloaded')}: its busiest hop needs {needs} Gb/s."
        subject = "It"
    if designs := by_state.get("late"):
        takes = _excess([models[design].slowest_us() for design in designs], budget_us)
        yield f"{subject} is late{whose('late')}: the data takes {takes} µs, and the budget is {budget_us:g} µs."


def cable_remedies(models: _Models, best_first: Sequence[str]) -> Iterator[str]:
    """The settings that mend the designs that are overloaded or late. `best_first` ranks the schemes."""
    ranked = sorted(models, key=lambda design: best_first.index(design.scheme))
    failing = {design: models[design] for design in ranked if _state(models[design]) != "in time"}

    def whose(designs: Sequence[DesignKey]) -> str:
        return f" for {design_names(designs, failing)}" if len(designs) < len(failing) else ""

    by_rate = grouped(failing, lambda design: _sufficient_gbps(failing[design]))
    if rates := sorted(rate for rate in by_rate if rate):
        slowest, *faster = rates
        options = [f"--set fronthaul.line_rate_gbps={slowest:g}{whose(by_rate[slowest])}"]
        options += [f"{rate:g}{whose(by_rate[rate])}" for rate in faster]
        yield f"To carry it all in time, use a faster cable: {'; '.join(options)}."

    overloaded = [design for design, model in failing.items() if model.overloaded_links()]
    too_heavy = [design for design in overloaded if not carrying_gbps(failing[design])]
    if too_heavy:
        yield f"Even Ethernet of {ETHERNET_GBPS[-1]} Gb/s is too slow{whose(too_heavy)}."
    if designs := [design for design in by_rate.get(None, []) if design not in too_heavy]:
        settings = _relaxed_settings([failing[design] for design in designs])
        yield f"No Ethernet meets the budget{whose(designs)}: shorten the stripes, or allow more with {settings}."

    lighter = {design: _lighter(failing[design]) for design in overloaded}
    by_settings = grouped(overloaded, lambda design: (lighter[design].settings, lighter[design].cost))
    # A sentence for each scheme would bury the answer, so only the best one that can be mended gets its settings.
    for (settings, cost), designs in by_settings.items():
        if settings:
            late = [design for design in designs if _state(lighter[design].model) == "late"]
            still = f" and leaves {design_names(late, failing)} late" if late else ""
            yield f"To fit the present cable{whose(designs)}, use {settings}, which {cost}{still}."
            bits = shared_fit_bits(failing[design] for design in designs)
            if bits and "fronthaul.format=fit" not in settings:
                late = [design for design in designs if _state(with_bits(failing[design], bits)) == "late"]
                but = f", but leaves {design_names(late, failing)} late" if late else ""
                yield f"The format fit{bits} fits too{but}."
            return
    if too_heavy:
        yield "Send less, with fewer RXs or a narrower band."


def _state(model: LinkModel) -> str:
    if model.overloaded_links():
        return "overloaded"
    return "late" if model.slowest_us() > model.budget_us else "in time"


def _excess(values: Sequence[float], limit: float) -> str:
    """The largest of some values that pass a limit. It must not read as the limit itself."""
    most = brief(max(values))
    if most == brief(limit):
        return f"just over {limit:g}"
    return most if most == brief(min(values)) else f"up to {most}"


def _sufficient_gbps(model: LinkModel) -> float | None:
    """The slowest standard line rate that both carries the load and meets the budget."""
    faster = [rate for rate in ETHERNET_GBPS if rate > model.line_rate_gbps and rate >= model.peak_gbps]
    return next((rate for rate in faster if _state(model.at(rate)) == "in time"), None)


def _relaxed_settings(models: Sequence[LinkModel]) -> str:
    """The budget that these designs would meet, and the line rate if the present one is overloaded."""
    present_gbps = models[0].line_rate_gbps
    needed_gbps = [carrying_gbps(model) or 0 for model in models if model.overloaded_links()]
    rate = max(needed_gbps, default=present_gbps)
    budget_us = math.ceil(max(model.at(rate).slowest_us() for model in models))
    settings = f"--set fronthaul.latency_budget_us={budget_us}"
    return settings if rate == present_gbps else f"{settings} --set fronthaul.line_rate_gbps={rate:g}"


def _lighter(model: LinkModel) -> _Lighter:
    overloads = model.overloads()
    if formats := fitting_formats(model.cable, overloads):
        settings = " ".join(f"--set fronthaul.{key}={format}" for key, format in formats.items())
        cost = "sends fewer bits" if set(formats.values()) == {"complex64"} else "may cost some rate"
        return _Lighter(settings, cost, with_formats(model, formats))
    if refresh_ms := fitting_refresh_ms(model.cable, overloads):
        return _Lighter(f"--set fronthaul.refresh_ms={refresh_ms}", "trains less often", model)
    if bits := fitting_bits(model):
        return _Lighter(f"--set fronthaul.format=fit{bits}", "may cost much of the rate", with_bits(model, bits))
    return _Lighter("", "", model)
