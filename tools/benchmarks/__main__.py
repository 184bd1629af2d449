"""Prints the hardware, then each ratio beside its target. Exits with 1 if one is missed."""

import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for both sides of every ratio

import psutil

from benchmarks import actors, choosing, commands, files

BENCHMARKS = {
    "ring": commands.ring,
    "release": commands.release,
    "start": actors.start,
    "hop": actors.hop,
    "warehouse": actors.warehouse,
    "scaling": commands.scaling,
    "star": commands.star,
    "balanced": commands.balanced,
    "factory": commands.factory,
    "walls": commands.walls,
    "campus": commands.campus,
    "files": files.memory,
    "choose": choosing.choose,
    "help": commands.help_time,
}


def hardware():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()} {platform.machine()}; "
        f"Python {platform.python_version()}, NumPy {version('numpy')}, Ray {version('ray')}"
    )


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark is named {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    print(hardware(), "\n\n| What | Ours | Against | Ratio | Target | |\n|---|---|---|---|---|---|", sep="", flush=True)
    met = []
    for name in names or BENCHMARKS:
        for ratio in BENCHMARKS[name]():
            print(ratio.as_row(), flush=True)
            met.append(ratio.met)
    return 0 if all(met) else 1


sys.exit(main(sys.argv[1:]))
