"""Edits the command line of the raylet, the service that starts a machine's workers and agents."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stripenet.engines.ray.cluster.internals.patching import find, is_tested, replaced, takes

Flags = dict[str, str]  # those written as --name=value

_START_PROCESS = "_private.services:start_ray_process"
_AGENTS = "--dashboard_agent_command", "--runtime_env_agent_command"
_AGENT_PORTS = "metrics_agent_port", "metrics_export_port", "dashboard_agent_listen_port", "runtime_env_agent_port"


def can_edit_flags() -> bool:
    return takes(find(_START_PROCESS), "process_type")


@contextmanager
def editing_flags(edit: Callable[[Flags], None]) -> Iterator[None]:
    """Lets `edit` change the flags of a raylet that is started during the block."""
    start_process = find(_START_PROCESS)

    def start_edited(command: list[str], process_type: str, *arguments: Any, **options: Any) -> Any:
        if process_type == "raylet":
            words = [word.partition("=") for word in command]
            flags = {name: value for name, equals, value in words if equals}
            edit(flags)
            command = [f"{name}={flags[name]}" if equals else name for name, equals, _ in words]
        return start_process(command, process_type, *arguments, **options)

    with replaced(_START_PROCESS, start_edited):
        yield


@contextmanager
def without_agents() -> Iterator[None]:
    """Starts idle stand-ins in place of Ray's agents, each of which would import all of Ray.

    The agents serve the dashboard and runtime environments. A private Ray uses neither.
    """

    def stand_in(flags: Flags) -> None:
        if not is_tested() or not flags.keys() >= {*_AGENTS, "--session_dir", "--node_id"}:
            return
        for agent in _AGENTS:  # the raylet insists on a process, and ends if that does
            flags[agent] = subprocess.list2cmdline([sys.executable, "-ISc", "import sys; sys.stdin.read()"])
        for port in _AGENT_PORTS:  # newer raylets wait for these files, in which -1 means "not in use"
            Path(flags["--session_dir"], f"{port}_{flags['--node_id']}").write_text("-1")

    with editing_flags(stand_in):
        yield
