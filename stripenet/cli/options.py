"""The options that several commands share, and the parsing of KEY=VALUE."""

from collections.abc import Callable
from typing import Any

import click

from stripenet.common.errors import InputError
from stripenet.scenario.toml import parse_value

_Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _pairs(option: str, texts: tuple[str, ...]) -> list[tuple[str, str]]:
    pairs = []
    for text in texts:
        if "=" not in text:
            raise InputError(f"{option} {text}: write KEY=VALUE, as in power.per_tx_mw=10.")
        key, _, value = text.partition("=")
        pairs.append((key.strip(), value))
    return pairs


def read_overrides(_: object, __: object, texts: tuple[str, ...]) -> dict[str, Any]:
    """The keys and values of `--set`. As a callback of click, it first gets the context and the option."""
    return {key: _value(key, text) for key, text in _pairs("--set", texts)}


def _value(key: str, text: str) -> Any:
    """A key's value, read as TOML. A name or a path stays as it was typed, even if it looks like a number."""
    from stripenet.scenario.keys import takes_text  # late, as it brings NumPy

    value = parse_value(text)
    return text.strip() if takes_text(key) and not isinstance(value, str) else value


def _swept(_: object, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, list[Any]]:
    """The keys of `--over` or `--under`, each with its values."""
    pairs = _pairs(option.opts[0], texts)
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{option.opts[0]} names a key twice. List all its values in one, with commas.")
    return {key: _values(text) for key, text in pairs}


def _values(text: str) -> list[Any]:
    """The values in a TOML list without its brackets, or in bare words between commas."""
    values = parse_value(f"[{text}]")
    if isinstance(values, list):
        return values
    words: list[str] = []
    for part in text.split(","):
        if words and words[-1].count("[") > words[-1].count("]"):  # a comma within brackets parts no values
            words[-1] += f",{part}"
        else:
            words.append(part)
    return [parse_value(word) for word in words]


def _together(*decorators: _Decorator) -> _Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


computing = _together(
    click.argument("scenario"),
    click.option(
        "--set",
        "overrides",
        metavar="KEY=VALUE",
        multiple=True,
        callback=read_overrides,
        help="Override one scenario key, as in power.per_tx_mw=10.",
    ),
    click.option("--out", metavar="DIR", help="The run folder. By default a new one under runs/."),
    click.option("--jobs", type=int, metavar="N", help="Spread the drops over N Ray tasks, each a local runtime."),
    click.option("--address", help="Use the Ray cluster at host:port. Also read from RAY_ADDRESS."),
    click.option("--memory-gb", type=float, metavar="GB", help="Plan for at most this much memory per machine."),
    click.option("--report/--no-report", default=True, help="Write report.html, or skip it."),
    click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON."),
)


def emulating(runtime: str) -> _Decorator:
    """The options that say where the nodes run, with `runtime` as the default."""
    return _together(
        click.option(
            "--runtime",
            type=click.Choice(["ray", "local"]),
            default=runtime,
            show_default=True,
            help="local keeps all nodes in one process.",
        ),
        click.option(
            "--nodes-per-actor",
            type=int,
            metavar="N",
            help="Neighbours that share a Ray actor. By default 1, or more if memory is short.",
        ),
    )


def _listing(name: str, help: str, required: bool = False) -> _Decorator:
    return click.option(name, metavar="KEY=V1,V2,...", multiple=True, required=required, callback=_swept, help=help)


_OVER_HELP = "A key and its values. Repeat it for a grid."
sweeping = _listing("--over", _OVER_HELP, required=True)
choosing = _together(
    _listing("--over", _OVER_HELP),
    _listing("--under", "Conditions, such as cuts. The needs must also hold under every combination of them."),
)
against = click.option("--against", metavar="SCHEME", help="Add each scheme's paired difference from this one.")
comparing = _together(
    against,
    click.option(
        "--precision",
        type=float,
        metavar="X",
        help="Add drops, up to `drops`, until the 95% intervals are within ±X b/s/Hz.",
    ),
)
resuming = click.option("--resume", is_flag=True, help="Go on with the run in --out.")
