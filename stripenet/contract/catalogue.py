"""The built-in schemes, by name. They are clients of the public API, so they are loaded as a user's would be."""

from importlib import import_module
from typing import Any

# Each one's module in `stripenet.schemes`, and its class or function there.
# A scheme's place here also picks its colour in the figures: append only.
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
}
# Users' schemes had these names first, and may keep them in a run that does not list the built-in one.
SHARED_NAMES = ("central", "gram")
BFP_FORMATS = tuple(f"bfp{bits}" for bits in range(4, 17))
BUILT_IN_FORMATS = ("complex128", "complex64", *BFP_FORMATS)
DEFAULT = ("local", "unidirectional", "bidirectional")


def built_in_code(name: str) -> Any:
    """A protocol's class, or a function for the solver."""
    module, attribute = BUILT_IN[name]
    return getattr(import_module(f"stripenet.schemes.{module}"), attribute)
