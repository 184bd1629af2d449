"""What would mend an overloaded or late link: a faster line, a narrower format, or rarer training."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from stripenet.analysis.fronthaul.cable import Cable
from stripenet.analysis.fronthaul.flows import Flow
from stripenet.analysis.fronthaul.link_model import LinkModel
from stripenet.protocol.codec import FORMATS, row_bytes
from stripenet.protocol.fit_format import block_bytes, least_bits

ETHERNET_GBPS = (0.01, 0.1, 1, 2.5, 5, 10, 25, 40, 50, 100, 200, 400, 800)
_WIDEST_FIRST = sorted(FORMATS, key=lambda format: -row_bytes(24, format))
_MOST_FIT_BITS = 1_000_000
_FORMAT_KEYS = {"use": "format", "block": "matrix_format"}


def carrying_gbps(model: LinkModel) -> float | None:
    """The slowest standard rate that carries the load."""
    return next((rate for rate in ETHERNET_GBPS if rate >= model.peak_gbps), None)


def punctual_gbps(model: LinkModel) -> float | None:
    """The slowest standard rate above the present one at which every stripe meets the budget."""

    def is_punctual(rate: float) -> bool:
        return max(model.at(rate).latencies_us().values()) <= model.budget_us

    faster = [rate for rate in ETHERNET_GBPS if rate > model.line_rate_gbps]
    first = bisect_left(faster, True, key=is_punctual)
    return faster[first] if first < len(faster) else None


def fitting_formats(cable: Cable, overloads: Sequence[Sequence[Flow]]) -> dict[str, str]:
    """The widest format that fits the present line, for each key that must change. Empty if none does.

    A user's format stays, since its bytes do not tell how many numbers they hold.
    """
    scenario = cable.scenario
    in_use = {key: getattr(scenario.fronthaul, key) for key in _FORMAT_KEYS.values()}
    built_in = {key: format for key, format in in_use.items() if format in FORMATS}

    def narrowed(format: str) -> dict[str, str]:
        """This format, for each key that now has a wider one."""
        narrowness = _WIDEST_FIRST.index
        return {key: format for key in built_in if narrowness(format) > narrowness(built_in[key])}

    def fits(formats: Mapping[str, str]) -> bool:
        trials = ((_in_formats(flow, formats, scenario.samples.symbols) for flow in flows) for flows in overloads)
        return all(cable.load_gbps(flows) <= scenario.fronthaul.line_rate_gbps for flows in trials)

    first = bisect_left(_WIDEST_FIRST, True, key=lambda format: fits(narrowed(format)))
    if first == len(_WIDEST_FIRST):
        return {}
    formats = narrowed(_WIDEST_FIRST[first])
    for key, format in formats.items():
        if fits({key: format}):  # changing one key is enough
            return {key: format}
    return formats


def fitting_bits(model: LinkModel) -> int | None:
    """The largest N for which the format `fitN` overloads no link. None if that leaves a vector too few bits."""
    links, uses = model.distinct_links(), model.cable.scenario.samples.symbols
    vectors = [flow for flows in links for flow in flows if _is_vector(flow)]

    def overloads(bits: int) -> bool:
        resized = ([_in_bits(flow, bits, uses) for flow in flows] for flows in links)
        return any(model.cable.load_gbps(flows) > model.line_rate_gbps for flows in resized)

    bits = bisect_left(range(1, _MOST_FIT_BITS), True, key=overloads)
    return bits if vectors and bits >= least_bits(_most_entries(model.cable, vectors), uses) else None


def _most_entries(cable: Cable, vectors: Sequence[Flow]) -> int:
    """The entries of the longest vector. The data's bytes tell only in a format that spends the same on each."""
    if vectors[0].format not in FORMATS:
        return cable.probed_entries(vectors[0].design)
    uses = cable.scenario.samples.symbols
    return max(_reals_in_row(round(flow.item_bytes * uses), flow.format) for flow in vectors) // (2 * uses)


def shared_fit_bits(models: Iterable[LinkModel]) -> int:
    """The N for which the format `fitN` fits all these designs, or 0 if there is none."""
    return min(fitting_bits(model) or 0 for model in models)


def with_bits(model: LinkModel, bits: int) -> LinkModel:
    """The model as it would be in the format `fitN`, with these bits for N."""
    uses_per_block = model.cable.scenario.samples.symbols
    return LinkModel(model.cable, [_in_bits(flow, bits, uses_per_block) for flow in model.flows])


def _in_bits(flow: Flow, bits: int, uses_per_block: int) -> Flow:
    if not _is_vector(flow):
        return flow
    return flow._replace(item_bytes=block_bytes(bits, uses_per_block) / uses_per_block)


def _is_vector(flow: Flow) -> bool:
    return flow.phase == "data" and flow.per == "use"


def fitting_refresh_ms(cable: Cable, overloads: Sequence[Sequence[Flow]]) -> int | None:
    """The shortest whole refresh period at which training fits beside the data. None if the data alone does not."""
    keys = cable.scenario.fronthaul
    stretch = 1.0
    for flows in overloads:
        data_gbps = cable.load_gbps(flow for flow in flows if flow.phase == "data")
        training_gbps = cable.load_gbps(flow for flow in flows if flow.phase == "training")
        if data_gbps >= keys.line_rate_gbps:
            return None
        stretch = max(stretch, training_gbps / (keys.line_rate_gbps - data_gbps))
    return math.floor(stretch * keys.refresh_ms) + 1


def with_formats(model: LinkModel, formats: Mapping[str, str]) -> LinkModel:
    """The model as it would be in other wire formats, which are given by their keys."""
    uses_per_block = model.cable.scenario.samples.symbols
    return LinkModel(model.cable, [_in_formats(flow, formats, uses_per_block) for flow in model.flows])


def _in_formats(flow: Flow, formats: Mapping[str, str], uses_per_block: int) -> Flow:
    """The flow as it would be in other wire formats, which are given by their keys."""
    format = formats.get(_FORMAT_KEYS.get(flow.per, ""))
    if flow.phase != "data" or format is None:
        return flow
    items_per_row = uses_per_block if flow.per == "use" else 1
    reals = _reals_in_row(round(flow.item_bytes * items_per_row), flow.format)
    return flow._replace(item_bytes=row_bytes(reals - reals % items_per_row, format) / items_per_row)


@cache
def _reals_in_row(size: int, format: str) -> int:
    """The most reals that `size` bytes hold. The log has bytes alone, and a scheme's arrays may have any shape."""
    return bisect_right(range(2 * size + 1), size, key=lambda reals: row_bytes(reals, format)) - 1
