"""The outcome of `validate` as text."""

from stripenet.api.studies.validation import Validation
from stripenet.cli.layout import print_table
from stripenet.cli.printing import print_json
from stripenet.emulation.scheme_checks import repeated_draws

_ROUNDING = 1e-6  # a smaller difference can come from floating point alone
_MEANINGS = {
    "linearity": "what it sends is not linear in the symbols, so `rate` does not describe it. Use `measured_rate`.",
    "repeatability": "a second run differs. Draw from `tx.rng` or `master.rng`, and keep nothing outside `self`.",
    "isolation": "a node differs when it runs alone, so it shares a global or a class attribute. Use `self`.",
    "randomness": f"it {repeated_draws.ADVICE}",
    "subspace": "its rates differ in a stripe's subspace. Remove `subspace = True`.",
}


def print_validation(validation: Validation, as_json: bool) -> None:
    if as_json:
        verdict = {"passed": validation.passed, "largest": validation.largest, **vars(validation)}
        print_json(verdict)
        return
    print("Largest difference in each check (rates in b/s/Hz, the rest relative)")
    by_scheme = validation.differences
    rows = []
    for name in dict.fromkeys(name for own in by_scheme.values() for name in own):
        cells = {scheme: f"{own[name]:.1e}" if name in own else "–" for scheme, own in by_scheme.items()}
        rows.append({"quantity": name} | cells)
    print_table(rows)
    verdict_text = "PASSED: within" if validation.passed else "FAILED: past"
    print(f"\n{verdict_text} the tolerance of {validation.tolerance:g}. The largest is {validation.largest:.1e}.")
    for scheme, own in by_scheme.items():
        for name, meaning in _MEANINGS.items():
            if own.get(name, 0) > max(validation.tolerance, _ROUNDING):
                print(f"{scheme}: {meaning}")
    if validation.tolerance < validation.largest < _ROUNDING:
        print("If rates pass about 18 b/s/Hz, a difference this small can be rounding alone.")
