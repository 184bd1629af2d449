"""Paired differences: each scheme less another, on the same drops. What the drops share cancels out."""

from collections.abc import Sequence

from stripenet.analysis.reporting.intervals import paired_estimates
from stripenet.common.arrays import Real
from stripenet.common.errors import InputError, suggest
from stripenet.store.reader import Reader
from stripenet.store.tables import Row


def check_against(against: str | None, schemes: Sequence[str], whose: object) -> None:
    """Refuses an `--against` that has nothing to compare. `whose` names the run or scenario in the message."""
    if against is None:
        return
    if against not in schemes:
        advice = suggest(str(against), schemes)
        raise InputError(f"--against {against}: {whose} has no such scheme in one run with the others. {advice}")
    if len(schemes) < 2:
        raise InputError(f"--against {against}: {whose} has no other scheme to compare with it. List more schemes.")


def differences(run: Reader, against: str | None) -> list[Row]:
    """For each curve, its achieved rate less that of the scheme `against` on the same link and constraint."""
    check_against(against, run.scenario.schemes, run.folder)
    keys = run.curve_keys() if against else []

    def achieved(scheme: str, link: str, power: str, source: str) -> Real:
        return run.at_every_step(run.curve(scheme, link, power, source), "achieved_rate")

    baselines = {
        (link, power): achieved(scheme, link, power, source)
        for scheme, link, power, source in keys
        if scheme == against
    }
    return [
        {"scheme": scheme, "link": link, "power": power, "against": against}
        | paired_estimates("difference", achieved(scheme, link, power, source), baselines[link, power])
        for scheme, link, power, source in keys
    ]
