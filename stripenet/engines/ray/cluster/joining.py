"""Joins a cluster at an address, or says quickly why that cannot be done."""

import ipaddress
import os
import platform
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import ray

from stripenet.common.errors import InputError, RunError
from stripenet.engines.ray.cluster import internals
from stripenet.engines.ray.cluster.session import init, last_line, warn_of_no_token

_CONNECT_TIMEOUT_S = 5
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])


@contextmanager
def joined(address: str) -> Iterator[None]:
    target = internals.cluster_address(address)
    if target is None:
        raise RunError("No Ray cluster was found on this machine. Start one, or give its host:port.")
    host, _, port = target.rpartition(":")
    if "://" in target or not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"The address {address} must be auto, or the head's host:port, such as head:6379.")
    try:
        peer = _grpc_server_address(host.strip("[]"), int(port))
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RunError(f"No Ray cluster answers at {target} ({cause}). Check --address or RAY_ADDRESS.") from None
    with ExitStack() as stack:
        if ipaddress.ip_address(peer).is_loopback:
            stack.enter_context(internals.on_loopback())
        stack.callback(ray.shutdown)
        try:
            with internals.joining_briefly():
                init(target)
        except Exception as error:
            raise RunError(_why_not(target, error)) from error
        if not internals.has_tokens():
            warn_of_no_token("Whoever can reach the cluster's ports can run code on it")
        yield


def _why_not(target: str, error: BaseException) -> str:
    if type(error).__name__ == "AuthenticationError":  # by name, since older Rays have no such class
        return (
            f"The Ray cluster at {target} wants its token, and ours is missing or wrong. Put it in "
            "RAY_AUTH_TOKEN or ~/.ray/auth_token. If the cluster has none, set RAY_AUTH_MODE=disabled."
        )
    our_ray = ray.__version__
    our_python = platform.python_version()
    their_ray, their_python = internals.cluster_versions(target) or (our_ray, our_python)
    fixes = []
    if their_python != our_python:
        fixes.append(f"use Python {their_python}")
    if their_ray != our_ray:
        fixes.append(f'run pip install "ray=={their_ray}"')
    if fixes:
        return (
            f"The cluster at {target} has Ray {their_ray} on Python {their_python}, and this program has "
            f"Ray {our_ray} on Python {our_python}. They must be the same: {' and '.join(fixes)}."
        )
    too_old = "" if internals.has_tokens() else " This Ray cannot join a cluster that wants a token."
    return (
        f"Could not join a Ray cluster at {target}: {last_line(error)}. Use the head's port and the cluster's "
        f"versions of Ray (this is {ray.__version__}) and Python, and run this on one of its machines.{too_old}"
    )


def _grpc_server_address(host: str, port: int) -> str:
    """Returns the IP address of the gRPC server there. Ray itself would wait for minutes on anything else."""
    with socket.create_connection((host, port), _CONNECT_TIMEOUT_S) as connection:
        if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
            connection.sendall(_HTTP2_GREETING)
            if connection.recv(9)[3:4] != b"\4":  # the type of the frame that must come first
                raise ConnectionError("something else listens there; the head's port is usually 6379")
        return connection.getpeername()[0]
