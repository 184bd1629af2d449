"""How a tool names, lays out and scales its arrays. docs/channel-files.md names the source of each preset."""

from dataclasses import dataclass, replace

from stripenet.common.errors import InputError
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.scenario.sections import Channel


@dataclass(frozen=True)
class ReadingOptions:
    """What the readers may do unasked. A stored run says how its own files are to be read."""

    adapts_to_tool: bool = True  # or else arrays are taken as stored, along the given axes, and split in halves
    searches_struct: bool = True  # for the estimates and other arrays that lie beside the channels
    keeps_empty_samples: bool = False
    follows_logs: bool = True  # or else the rows of a tracker's log are RXs that stand


@dataclass(frozen=True)
class Convention:
    """How to read a file: which array holds the channels, what its axes mean, and how it is scaled and split."""

    array: str
    axes: tuple[str, ...]
    scale: str = "normalised"
    estimate_array: str = "H_hat"
    conjugate: bool = False
    split: str = "halves"
    imaginary_parts: tuple[str, ...] = ()  # the arrays that have been joined to the channels and their estimates
    options: ReadingOptions = ReadingOptions()

    def find(self, file: ArrayFile, chosen: str | None, usual: str) -> str | None:
        """The array that the user chose, or else the usual one, if it is beside the channels or at the top."""
        struct = self.array[: self.array.rfind(".") + 1] if self.options.searches_struct else ""
        candidates = (chosen, struct + chosen) if chosen else (struct + usual, usual)
        return next((name for name in candidates if name in file.shapes), chosen)


BOOK = "cell-free-book"
_RT_AXES = ("rx", "rx_antenna", "tx", "antenna", "sample", "sample")
_CONVENTIONS = {
    ("file", None): Convention("H", ("sample", "rx", "tx", "antenna")),
    # The book holds uplink vectors h, and its downlink is hᴴx.
    ("file", BOOK): Convention("H", ("tx*antenna", "sample", "rx"), estimate_array="Hhat", conjugate=True),
    ("file", "sionna"): Convention("h_freq", ("sample", *_RT_AXES), "physical", split="alternate"),
    ("file", "sionna-rt"): Convention("h_freq", _RT_AXES, "physical", split="alternate"),
    ("file", "deepmimo"): Convention(
        "channel", ("tx", "rx", "rx_antenna", "antenna", "sample"), "physical", split="alternate"
    ),
    # The cells, and then what `fr` puts in each: the last two are the subcarrier and the snapshot.
    ("file", "quadriga"): Convention(
        "H", ("rx", "tx", "rx_antenna", "antenna", "sample", "sample"), "physical", split="alternate"
    ),
    ("gains", None): Convention("gain_db", ("rx", "tx")),
    ("gains", BOOK): Convention("gainOverNoisedB", ("tx", "rx", "drop")),
}


def convention_of(channel: Channel) -> Convention:
    """The preset's convention, with the user's own keys over it. `channel.axes` waits for the file's names."""
    if (channel.model, channel.preset) not in _CONVENTIONS:
        raise InputError(f'channel.preset = "{channel.preset}" holds channels. Set channel.model = "file".')
    chosen = {name: getattr(channel, name) for name in ("array", "scale", "estimate_array", "split")}
    given = {name: value for name, value in chosen.items() if value}
    return replace(_CONVENTIONS[channel.model, channel.preset], **given)
