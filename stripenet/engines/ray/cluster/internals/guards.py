"""The hooks that keep a private Ray private. If one of them does not fit, that Ray is not started."""

import ipaddress
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ray

from stripenet.common.errors import RunError
from stripenet.engines.ray.cluster.internals.patching import environment, find, nothing, ray_version, replaced

_API_SERVER = "_private.node:Node.start_api_server"
_AUTO_INIT = "_private.auto_init_hook:enable_auto_connect"
_OUTWARD = "_private.ray_constants:ENABLE_RAY_CLUSTER"


@contextmanager
def without_api_server() -> Iterator[None]:
    """Keeps Ray from launching its API server.

    Ray launches it even with no dashboard, and that server queries cloud metadata addresses.
    """
    caller = getattr(find("_private.node:Node.start_head_processes"), "__code__", None)
    if not find(_API_SERVER) or "start_api_server" not in getattr(caller, "co_names", ()):
        raise _refusal("from launching its API server, which contacts cloud metadata addresses")
    with replaced(_API_SERVER, nothing):
        yield


@contextmanager
def on_loopback() -> Iterator[None]:
    """Keeps Ray on loopback. Left alone, Ray on Linux listens on the machine's outward address."""
    with environment(RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"), replaced(_OUTWARD, False):
        if find(_OUTWARD) is None or not ipaddress.ip_address(ray.util.get_node_ip_address()).is_loopback:
            raise _refusal("on loopback, out of the network's reach")
        yield


@contextmanager
def without_auto_init() -> Iterator[None]:
    """Keeps Ray from starting by itself. Left alone, most calls that find no Ray start a stock one, with no guard."""
    if find(_AUTO_INIT) is None:
        raise _refusal("from starting by itself")
    with replaced(_AUTO_INIT, False):
        yield


def has_tokens() -> bool:
    return ray_version() >= (2, 52)


@contextmanager
def own_token() -> Iterator[None]:
    """Turns on token authentication with a secret for this run alone, whatever the user has set for other Rays."""
    if not has_tokens():
        yield
        return
    config, loader = find("_raylet:Config.initialize"), find("_raylet:AuthenticationTokenLoader.instance")
    if not config or not find("_raylet:AuthenticationTokenLoader.reset_cache"):
        raise _refusal("behind a token")
    try:
        with environment(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32)):
            _read_environment_again(config, loader)
            yield
    finally:
        _read_environment_again(config, loader)


def _read_environment_again(config: Any, loader: Any) -> None:
    config("")
    loader().reset_cache()


def _refusal(how: str) -> RunError:
    return RunError(
        f"stripenet cannot keep Ray {ray.__version__} {how}, so it does not start it. "
        'Run pip install "ray==2.61.*", or use --runtime local.'
    )
