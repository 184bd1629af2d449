"""What 5G NR makes of a carrier and a bandwidth: the subcarriers, the symbols per second, and the overhead."""

import math
from typing import NamedTuple

from stripenet.scenario.schema import Scenario
from stripenet.scenario.sections import Channel

BAND_KEYS = ("fronthaul.subcarriers", "fronthaul.symbols_per_s")
_RESOURCE_BLOCK = 12  # subcarriers
_WIDEST_CARRIER = 273 * _RESOURCE_BLOCK
_MILLIMETRE_WAVES_GHZ = 24.25


class FrequencyRange(NamedTuple):
    """The figures of one of 5G NR's two frequency ranges: FR1 below the millimetre waves, and FR2 in them."""

    symbols_per_s: float
    resource_blocks: dict[int, int]  # by the bandwidth in MHz: table 5.3.2-1 of TS 38.101-1 and TS 38.101-2
    overhead: dict[str, float]  # by link: TS 38.306, 4.1.2


# The subcarriers are 30 kHz apart in the first range, and 120 kHz in the second.
FR1 = FrequencyRange(
    symbols_per_s=28_000.0,
    resource_blocks={
        5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133,
        60: 162, 70: 189, 80: 217, 90: 245, 100: 273,
    },
    overhead={"downlink": 0.14, "uplink": 0.08},
)  # fmt: skip
FR2 = FrequencyRange(
    symbols_per_s=112_000.0,
    resource_blocks={50: 32, 100: 66, 200: 132, 400: 264},
    overhead={"downlink": 0.18, "uplink": 0.10},
)


def frequency_range(channel: Channel) -> FrequencyRange:
    return FR1 if channel.carrier_ghz < _MILLIMETRE_WAVES_GHZ else FR2


def band_values(scenario: Scenario) -> dict[str, float]:
    """Returns the values of `BAND_KEYS`. A value that the user set stays, and the other then makes room for it."""
    channel = scenario.channel
    fronthaul = scenario.fronthaul
    standard = frequency_range(channel)
    has_subcarriers, has_symbols = (key in scenario.given for key in BAND_KEYS)
    subcarriers = fronthaul.subcarriers
    symbols_per_s = fronthaul.symbols_per_s
    if not has_symbols:
        too_fast = has_subcarriers and subcarriers * standard.symbols_per_s > 1e6 * channel.bandwidth_mhz
        symbols_per_s = FR1.symbols_per_s if too_fast else standard.symbols_per_s
    if not has_subcarriers:
        subcarriers = max(_filling_subcarriers(channel, symbols_per_s), fronthaul.block_subcarriers)
    return dict(zip(BAND_KEYS, (subcarriers, symbols_per_s), strict=True))


def _filling_subcarriers(channel: Channel, symbols_per_s: float) -> int:
    """Returns the subcarriers, in whole resource blocks, that fill the band as in the nearest standard bandwidth."""
    standard = frequency_range(channel)
    nearest_mhz = min(standard.resource_blocks, key=lambda mhz: abs(mhz - channel.bandwidth_mhz))
    blocks = standard.resource_blocks[nearest_mhz] * channel.bandwidth_mhz / nearest_mhz
    # Slower symbols leave room for more subcarriers, but no carrier of the standard grows past its widest for that.
    most_blocks = max(blocks, _WIDEST_CARRIER / _RESOURCE_BLOCK)
    blocks = min(blocks * standard.symbols_per_s / symbols_per_s, most_blocks)
    return _RESOURCE_BLOCK * max(1, math.floor(round(blocks, 6)))


def band_warnings(scenario: Scenario) -> list[str]:
    """Warns of channel uses that are wider than the band, or that leave most of it empty."""
    channel = scenario.channel
    fronthaul = scenario.fronthaul
    if not bandwidth_matters(scenario) and "channel.bandwidth_mhz" not in scenario.given:
        return []
    filled_mhz = fronthaul.subcarriers * fronthaul.symbols_per_s / 1e6
    if filled_mhz > channel.bandwidth_mhz:
        fault = "are wider than"
    elif filled_mhz < channel.bandwidth_mhz / 2 and scenario.given.intersection(BAND_KEYS):
        fault = "fill under half of"
    else:
        return []
    return [
        f"fronthaul.subcarriers = {fronthaul.subcarriers} at fronthaul.symbols_per_s = {fronthaul.symbols_per_s:g} "
        f"{fault} channel.bandwidth_mhz = {channel.bandwidth_mhz:g}. Mb/s and the load follow the first two, and the "
        "noise follows the band. Set the band that you mean, and leave the other two out."
    ]


def bandwidth_matters(scenario: Scenario) -> bool:
    """Whether `channel.bandwidth_mhz` sets the noise, or one of `BAND_KEYS`."""
    has_subcarriers, has_symbols = (key in scenario.given for key in BAND_KEYS)
    sets_symbols = not has_symbols and frequency_range(scenario.channel) is FR2
    return not scenario.channel.is_normalised or not has_subcarriers or sets_symbols


def carrier_sets_band(scenario: Scenario) -> bool:
    """Whether `channel.carrier_ghz` gives other subcarriers or another overhead than its default would."""
    is_overruled = scenario.given.issuperset(BAND_KEYS) and scenario.throughput.overhead is not None
    return frequency_range(scenario.channel) is FR2 and not is_overruled
