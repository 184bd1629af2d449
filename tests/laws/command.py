"""Checks the laws on any number of combinations, and prints each failure as a scenario that can be run."""

import argparse
import math
import shutil
import tempfile
import traceback
import warnings
from collections import Counter
from itertools import count, islice
from multiprocessing import get_context
from pathlib import Path

import stripenet
from laws.book import LAWS, BrokenLawError, check
from laws.seeds import SEEDS, find_seed, save_seed
from stripenet.scenario.keys import KEYS


def turns(names, first_seed):
    """Each law in turn with each seed. A costly law sits some seeds out, unless it is the only one."""
    for seed in count(first_seed):
        for name in names:
            if len(names) == 1 or seed % math.ceil(1 / LAWS[name].share) == 0:
                yield name, seed


def search(names, first_seed, wanted, each):
    """True if every law held. `each` maps a function over a list, in order."""
    root, coming, unused = Path(tempfile.mkdtemp(prefix="laws-")), turns(names, first_seed), {*KEYS}
    held, broken, refused = Counter(), Counter(), Counter()
    while (missing := wanted - held.total() - broken.total()) > 0:  # a refused combination does not count
        tasks = [(name, seed, root / f"{name}-{seed}") for name, seed in islice(coming, missing)]
        for (name, _, _), (keys, complaint) in zip(tasks, each(_attempt, tasks), strict=True):
            if complaint:
                broken[name] += 1
                print(complaint, end="\n\n", flush=True)
            elif keys:
                held[name] += 1
                unused -= keys
            else:
                refused[name] += 1
    print(" held  broken  refused  law")
    for name in names:
        print(f"{held[name]:5} {broken[name]:7} {refused[name]:8}  {name}")
    seeds = f"seeds {first_seed} to {tasks[-1][1]}"
    print(f"{held.total():5} {broken.total():7} {refused.total():8}  in all, with {seeds}")
    if unused:
        print(f"In no combination that ran: {', '.join(sorted(unused))}")
    if not broken:
        root.rmdir()
    return not broken


def _attempt(task):
    """The keys on which the law held, or its complaint. Neither, if the combination was refused."""
    name, seed, folder = task
    try:
        combination = check(name, seed, folder)
    except BrokenLawError as error:
        if isinstance(error.__cause__, AssertionError):
            return None, str(error)
        return None, "".join(traceback.format_exception(error.__cause__, limit=-5)) + str(error)
    shutil.rmtree(folder)
    return {*combination.keys} if combination else None, None


def renew_seeds(names, each):
    """True if every law has a seed now."""
    try:
        for name, seed in zip(names, each(find_seed, names), strict=True):
            if seed != SEEDS.get(name):
                print(f"{name} now has the seed {seed}.", flush=True)
            save_seed(name, seed)
    except (BrokenLawError, LookupError) as error:
        print(error)
        return False
    return True


def _treat_warnings_as_the_suite_does():
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", stripenet.StripenetWarning)


def _positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def main():
    parser = argparse.ArgumentParser(prog="tools/laws", description=__doc__)
    parser.add_argument("--count", type=_positive, default=2000, help="of combinations that run")
    parser.add_argument("--seed", type=int, default=100, help="the first one")
    parser.add_argument("--law", action="append", choices=LAWS, metavar="NAME", help="only this law; may be repeated")
    parser.add_argument("--jobs", type=_positive, default=1, help="processes that share the combinations")
    parser.add_argument("--find-seeds", action="store_true", help="instead, renew the suite's seeds in seeds.json")
    arguments = parser.parse_args()
    names = arguments.law or list(LAWS)
    with get_context("spawn").Pool(arguments.jobs, _treat_warnings_as_the_suite_does) as pool:
        if arguments.find_seeds:
            return 0 if renew_seeds(names, pool.imap) else 1
        return 0 if search(names, arguments.seed, arguments.count, pool.imap) else 1
