"""The names of the built-in schemes and wire formats. The schemes use the public contract, as a user's would."""

import re
from functools import cache
from importlib import import_module
from typing import Any

# Each one's module in `stripenet.schemes`, and its class or function there.
# A scheme's position here also picks its colour in the figures: append only.
BUILT_IN = {
    "local": ("local", "Local"),
    "unidirectional": ("unidirectional", "Unidirectional"),
    "bidirectional": ("bidirectional", "Bidirectional"),
    "local-mmse": ("local_mmse", "local_mmse"),
    "full-csit": ("full_csit", "full_csit"),
    "mr": ("mr", "MaximumRatio"),
    "obe": ("obe", "Obe"),
    "sgd": ("sgd", "Sgd"),
    "central": ("central", "Central"),
    "gram": ("gram", "Gram"),
    "balanced": ("balanced", "Balanced"),
}
# A user's scheme may take one of these names, in a run that does not list the built-in one. They were free once.
SHARED_NAMES = ("central", "gram", "balanced")
BFP_FORMATS = tuple(f"bfp{bits}" for bits in range(4, 17))
BUILT_IN_FORMATS = ("complex128", "complex64", *BFP_FORMATS)
DEFAULT = ("local", "unidirectional", "bidirectional")


@cache  # each frame asks
def fit_bits(format: str) -> int | None:
    """The N of a format `fitN`, which spends N bits on each channel use. None for any other format."""
    match = re.fullmatch(r"fit([1-9][0-9]{0,5})", format)
    return int(match[1]) if match else None


def is_built_in_format(format: object) -> bool:
    return isinstance(format, str) and (format in BUILT_IN_FORMATS or fit_bits(format) is not None)


def built_in_code(name: str) -> Any:
    """Returns a built-in scheme's class if it is a protocol, or its function if it is for the solver."""
    module, attribute = BUILT_IN[name]
    return getattr(import_module(f"stripenet.schemes.{module}"), attribute)
