"""Turns a file's gains into dB by `channel.gain_unit`, and warns where another unit seems to be meant."""

import re
from pathlib import Path

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.errors import InputError
from stripenet.inputs.channel_files.axes import ArrangedArray, refuse_beyond
from stripenet.inputs.draft import WorldDraft

_MOST_DB = 300
_LEAST_LOSS_DB = 30  # free space loses more within a metre, from 800 MHz
_MOST_SNR_DB = 100
_NO_PATH = {"db": "-inf", "loss-db": "inf", "linear": "0"}
_SET_UNIT = 'Set channel.gain_unit to "loss-db" for losses in dB, "linear" for ratios of power, or "db".'
_WORDS = {"losses": r"\w*loss(es)?(db)?|pl(db)?|attenuations?", "linear ratios": "lin|linear"}


def gains_in_db(draft: WorldDraft, gains: ArrangedArray) -> Real:
    """The (setups, K, L) gains in dB, before any `channel.scale`. −inf stands for no path."""
    what = f"{gains.file.label}: {gains.name}"
    values = gains.read()
    if np.iscomplexobj(values):
        raise InputError(f'{what} is complex. For channels, set channel.model = "file".')
    values = np.array(values, float, order="C")
    unit = draft.scenario.channel.gain_unit
    gains_db = _converted(values, unit, what)
    if unit == "db" and (values >= 0).all() and _MOST_DB < values.max() < 1e30:
        raise InputError(f"{what} looks linear: it reaches {values.max():,.4g}, which is absurd in dB. {_SET_UNIT}")
    advice = "" if unit == "db" else f' With channel.gain_unit = "{unit}", that is {_NO_PATH[unit]}.'
    refuse_beyond(_MOST_DB, gains_db, what, "(drop, RX, TX)", advice)
    if "channel.gain_unit" not in draft.scenario.given:
        if ((values >= 0) & (values < 1e-3)).all() and values.any():
            raise InputError(f"{what} looks linear, with all values below 0.001. {_SET_UNIT}")
        if doubt := _doubt_from_values(values, draft.scenario.channel.is_normalised) or _doubt_from_names(gains):
            draft.warnings.append(f"{what} {doubt}. It is read as gains in dB. {_SET_UNIT}")
    if unit == "loss-db" and (values < 0).all():
        draft.warnings.append(f'{what} is negative throughout, as gains are, but channel.gain_unit is "loss-db".')
    if unit != "linear" and _zeros_stand_out(gains_db):
        draft.warnings.append(
            f"{what} holds exact zeros, which are gains of 0 dB. Where there is no path, write {_NO_PATH[unit]}."
        )
    return gains_db


def _converted(values: Real, unit: str, what: str) -> Real:
    if unit == "db":
        return values
    if unit == "loss-db":
        return -values
    if (values < 0).any():
        raise InputError(f'{what} holds negative values, so it cannot be "linear". {_SET_UNIT}')
    with np.errstate(divide="ignore"):
        return 10 * np.log10(values)


def _doubt_from_values(values: Real, over_noise: bool) -> str | None:
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    if not positive.size or (values < 0).any():
        return None
    if positive.max() <= 1:
        return "looks linear: all values lie between 0 and 1"
    if positive.size >= 8 and np.median(positive) < positive.mean() / 4:
        return "looks linear: no value is negative, and most are far below the mean"
    if positive.min() >= _LEAST_LOSS_DB:
        return "looks like losses: all values are large and positive"
    if positive.max() > _MOST_SNR_DB or not over_noise:
        return f"looks like losses or linear ratios: no value is negative, and they reach {positive.max():.3g}"
    return None


def _doubt_from_names(gains: ArrangedArray) -> str | None:
    attributes = gains.file.array(gains.name).attributes
    for name in (gains.name, Path(gains.file.label).stem, str(attributes.get("caption", ""))):
        parted = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)  # as in gainLinear
        words = re.findall("[a-z]+", parted.casefold())
        for kind, pattern in _WORDS.items():
            if word := next((word for word in words if re.fullmatch(pattern, word)), None):
                return f"may hold {kind}, since its name or title says {word!r}"
    return None


def _zeros_stand_out(gains_db: Real) -> bool:
    """Whether 0 dB seems to stand for no path, since the other values are no whole numbers, or are far below."""
    finite = gains_db[np.isfinite(gains_db)]
    others = finite[finite != 0]
    return 0 < others.size < finite.size and bool((others % 1).all() or others.max() < -40)
