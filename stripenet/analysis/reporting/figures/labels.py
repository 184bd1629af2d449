"""Scenario keys, their values and the columns of a sweep, in the words of a figure's axis."""

import re
from typing import Any

from stripenet.common.readable import readable

# By the end of a name. A longer ending comes before one that it ends in.
_UNITS = {
    "ns_per_m": "ns/m",
    "m_s": "m/s",
    "per_s": "1/s",
    "mw": "mW",
    "w": "W",
    "db": "dB",
    "ghz": "GHz",
    "mhz": "MHz",
    "gbps": "Gb/s",
    "mbps": "Mb/s",
    "m": "m",
    "us": "µs",
    "ms": "ms",
    "deg": "degrees",
    "bytes": "bytes",
    "percent": "%",
}
_SPELLINGS = {"tx": "TX", "txs": "TXs", "rx": "RX", "rxs": "RXs", "evm": "EVM", "mtu": "MTU", "los": "line-of-sight"}
_SPELLINGS |= {"p5": "5th-percentile", "fft": "FFT", "doppler": "Doppler"}
# Where the last part of the name does not say enough.
_NAMES = {
    "layout.shape": "Layout",
    "layout.path": "Table of TXs",
    "layout.antennas": "Antennas per TX",
    "layout.height_m": "Height of the TXs (m)",
    "layout.radius_m": "Radius of the ring (m)",
    "layout.rows": "Rows per stripe",
    "layout.outline_m": "Outline",
    "layout.walls": "Table of walls",
    "users.count": "Number of RXs",
    "users.active": "Number of active RXs",
    "users.path": "Table of RXs",
    "users.radius_m": "Radius of the RXs' area (m)",
    "users.serving_stripes": "Stripes serving each RX",
    "channel.model": "Channel model",
    "channel.path": "Channel file",
    "channel.carrier_ghz": "Carrier frequency (GHz)",
    "channel.rician_k": "Rician K-factor",
    "estimation.method": "Channel estimation",
    "estimation.known": "RXs that a TX estimates",
    "estimation.pilot_mw": "Pilot power (mW)",
    "estimation.assignment": "Pilot assignment",
    "estimation.delay_ms": "Delay from pilot to data (ms)",
    "power.per_tx_mw": "Power per TX (mW)",
    "power.per_rx_mw": "Power per RX (mW)",
    "power.max_rounds": "Most rounds of power control",
    "samples.training": "Training blocks",
    "samples.evaluation": "Evaluation blocks",
    "samples.symbols": "Symbols per block",
    "fronthaul.format": "Wire format",
    "fronthaul.matrix_format": "Wire format of matrices",
    "fronthaul.hop_m": "Length of a hop (m)",
    "fronthaul.cable_ns_per_m": "Delay of the cable (ns/m)",
    "fronthaul.processing_us": "Processing time per node (µs)",
    "fronthaul.refresh_ms": "Refresh period (ms)",
    "hardware.phase_drift_deg": "Phase drift per hop (degrees)",
    "hardware.peak_db": "Clipping level (dB)",
    "faults.cuts": "Cable cut before",
    "faults.tx_failure": "Probability that a TX fails",
    "faults.frame_loss": "Probability of frame loss",
    "faults.retrain": "Retrained",
    "motion.forgetting": "Forgetting factor",
    "motion.training": "Training blocks per refresh",
    "throughput.downlink_share": "Downlink's share of the time",
    "energy.preset": "Energy model",
    "energy.efficiency": "Amplifier efficiency",
    "energy.antenna_w": "Power per antenna (W)",
    "energy.node_w": "Power per node (W)",
    "energy.pj_per_op": "Energy per operation (pJ)",
    "energy.w_per_gbps": "Power per Gb/s sent (W)",
    "prices.tx": "Price of a TX",
    "prices.antenna": "Price of an antenna",
    "prices.master": "Price of a master",
    "prices.cable_per_m": "Price of a metre of cable",
    "prices.link_per_gbps": "Price of a link, per Gb/s",
    "price": "Price of the installation",
    "mean_mbps": "Mean throughput per RX (Mb/s)",
    "p5_mbps": "5th-percentile throughput (Mb/s)",
    "outage_share": "Share of RXs and steps with 0 Mb/s",
    "sum_mbps": "Throughput of all RXs (Mb/s)",
    "cable_share": "Share of the band carried in time",
    "across_m": "Cable between masters (m)",
    "down_gbps": "Load away from the master (Gb/s)",
    "up_gbps": "Load towards the master (Gb/s)",
    "training_gbps": "Load of training (Gb/s)",
    "txs": "Number of TXs",
    "gops": "Operations (GOPS)",
    "watts": "Power consumption (W)",
    "mbit_per_j": "Energy efficiency (Mb/J)",
}


def key_in_words(key: str) -> str:
    """A key or a column as an axis's label: `hardware.phase_error_deg` gives "Phase error (degrees)"."""
    if key in _NAMES:
        return _NAMES[key]
    section, _, name = key.rpartition(".")
    ending = next((ending for ending in _UNITS if name.endswith(f"_{ending}")), "")
    unit = "b/s/Hz" if name.endswith("_rate") and not section else _UNITS.get(ending)
    words = " ".join(_SPELLINGS.get(word, word) for word in name.removesuffix(f"_{ending}").split("_"))
    if section.startswith("parameters."):
        words += f" of {section.partition('.')[2]}"
    return words[:1].upper() + words[1:] + (f" ({unit})" if unit else "")


def value_in_words(value: Any) -> str:
    """A swept key's value as a short label. A file goes by its name, since its folder may be long."""
    if value is None:
        return "none"
    if isinstance(value, float):
        return f"{value:g}"
    text = readable(value).strip("[]").replace('"', "").replace("\\\\", "/")
    text = re.sub(r".*/(?=[^/]*\.[A-Za-z])", "", text)  # north/2 is a TX, and no file
    return text[:24] or "none"
