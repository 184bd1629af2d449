"""The one seed on which the suite checks each law: there the law holds, and catches its planted fault."""

import json
import tempfile
from pathlib import Path

from laws.book import LAWS, check
from laws.planted import catches_its_fault

_FILE = Path(__file__).with_suffix(".json")
_TRIES = 200
SEEDS = json.loads(_FILE.read_text("utf-8"))
ADVICE = "Run `tools/laws --find-seeds`."


def find_seed(name):
    """The present one if it still serves. A law that is broken on the way raises, as no new seed may hide that."""
    present = [SEEDS[name]] if name in SEEDS else []
    for seed in [*present, *range(_TRIES)]:
        with tempfile.TemporaryDirectory(prefix="laws-") as folder:
            if check(name, seed, Path(folder, "sound")) and catches_its_fault(name, seed, Path(folder, "faulty")):
                return seed
    raise LookupError(f"The law {name} misses its fault in planted.py on all of {_TRIES} seeds.")


def save_seed(name, seed):
    SEEDS[name] = seed
    of_laws = {law: SEEDS[law] for law in sorted(LAWS) if law in SEEDS}
    _FILE.write_text(json.dumps(of_laws, indent=2) + "\n", "utf-8")
