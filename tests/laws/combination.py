"""Draws a combination of keys, and runs it and its variants from files that a user could run too."""

import re
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from random import Random

import stripenet
from helpers import world
from laws import user_files
from laws.outcome import observe
from laws.physics import hold_to_physics
from laws.values import ALWAYS, OFTEN, VALUES
from stripenet.scenario.keys import KEYS
from stripenet.scenario.toml import write_toml


class RefusedError(Exception):
    """The product refuses a combination, by the names of these keys and schemes."""

    def __init__(self, text, named):
        super().__init__(text)
        self.named = named


def options(entry, keys):
    return entry(keys) if callable(entry) else entry


@dataclass(frozen=True)
class Combination:
    keys: dict
    files: dict
    folder: Path
    random: Random
    tried: list = field(default_factory=list)  # the scenario files of it and its variants

    def but(self, changes, files=None):
        """None takes a key out. A file that only the new keys name is made for them."""
        keys = {key: value for key, value in (self.keys | changes).items() if value is not None}
        return replace(self, keys=keys, files=user_files.files_of(keys, files or self.files))

    @cached_property
    def path(self):
        folder = self.folder / str(len(list(self.folder.iterdir())))
        folder.mkdir()
        user_files.write(self.files, folder)
        (folder / "scenario.toml").write_text(write_toml(self.keys), "utf-8")
        self.tried.append(folder / "scenario.toml")
        return self.tried[-1]

    @cached_property
    def world(self):
        with self.refusing_by_name():
            return world(self.path)

    @cached_property
    def outcome(self):
        """Whichever law asks for it, every outcome must obey physics."""
        return hold_to_physics(observe(self.world))

    def run(self, **options):
        """Into a folder beside the scenario, with the warnings that it gave."""
        options = {"runtime": "local", "report": False, "progress": False, "out": self.path.parent / "run"} | options
        with self.refusing_by_name(), warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", stripenet.StripenetWarning)
            return stripenet.run(self.path, **options), [str(warning.message) for warning in said]

    @contextmanager
    def refusing_by_name(self):
        try:
            yield
        except stripenet.InputError as error:
            words = {word.rstrip(".") for word in re.findall(r"[\w.-]+", str(error))}
            named = [key for key in KEYS if key in words or self.keys.get(key) in words & {*self.files}]
            named += [name for name in self.keys["schemes"] if name.removesuffix(".py") in words]
            assert named, f"a refusal names no key, file or scheme of the scenario: {error}"
            raise RefusedError(str(error), named) from None


def draw(label, needs, folder, tried):
    """A combination that runs. Where a draw is refused, something that the refusal names is taken out.

    `needs` replaces entries of VALUES, and those keys stay: if only they are named, there is no combination.
    """
    keys, random = {}, Random(label)
    for key in KEYS:
        own = Random(f"{label} {key}")  # so that a further key leaves the others' draws alone
        if key in needs or key in ALWAYS or own.random() < (0.45 if key in OFTEN else 0.2):
            keys[key] = own.choice(options((VALUES | needs)[key], keys))
            if keys[key] is None:
                del keys[key]
    while keys:
        tried.clear()
        combination = Combination(keys, user_files.files_of(keys, {}), folder, random, tried)
        try:
            return combination if combination.world else None
        except RefusedError as refusal:
            keys = _without_one_of(refusal, keys, needs, random)
    return None


def _without_one_of(refusal, keys, needs, random):
    free = [name for name in refusal.named if name in keys and name not in needs and name not in ALWAYS]
    others = tuple(scheme for scheme in keys["schemes"] if scheme not in refusal.named)
    if free:
        dropped = random.choice(free)
        return {key: value for key, value in keys.items() if key != dropped}
    if "per-tx-optimal" in str(refusal) and "per-tx-optimal" in keys["power.constraints"]:
        return keys | {"power.constraints": tuple({*keys["power.constraints"]} - {"per-tx-optimal"}) or ("per-tx",)}
    if others and others != keys["schemes"]:
        return keys | {"schemes": others}
    return None
