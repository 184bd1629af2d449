"""Team MMSE precoding on radio stripes, run as a real message-passing protocol.

The names in `__all__` are the public API. The subpackages are private, and may change.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from stripenet.common.errors import InputError, RunError, StripenetError, StripenetWarning
from stripenet.common.moved_modules import MovedModules

if TYPE_CHECKING:
    from stripenet.api.choosing import Choice, choose
    from stripenet.api.commands import run, scenarios, solve, sweep, validate
    from stripenet.api.stored import Run, Sweep, export, load
    from stripenet.api.studies.validation import Validation
    from stripenet.api.views import report, trace
    from stripenet.contract.public import Format, Master, Message, Scheme, Tx

__version__ = "0.4.0"
__all__ = [
    "Choice",
    "Format",
    "InputError",
    "Master",
    "Message",
    "Run",
    "RunError",
    "Scheme",
    "StripenetError",
    "StripenetWarning",
    "Sweep",
    "Tx",
    "Validation",
    "choose",
    "export",
    "load",
    "report",
    "run",
    "scenarios",
    "solve",
    "sweep",
    "trace",
    "validate",
]

sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> object:
    """Import on first use: every Ray actor imports this package, and needs only the contract of a scheme."""
    if name in __all__:
        for home in ("contract.public", "api.stored", "api.views", "api.commands", "api.choosing"):
            if hasattr(module := import_module(f"stripenet.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'stripenet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
