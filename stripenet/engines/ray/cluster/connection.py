"""Chooses the Ray to run on: the calling program's, one at an address, or else a private one on loopback."""

import os
import socket
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from stripenet.common.errors import InputError, RunError, StripenetWarning
from stripenet.common.memory import available_bytes
from stripenet.engines.ray.actors.placement import Machine
from stripenet.engines.ray.cluster import internals, private_ray
from stripenet.engines.ray.cluster.joining import joined
from stripenet.engines.ray.cluster.session import last_line

_SURVEY_TIMEOUT_S = 15
_AUTOSCALER_PATIENCE_S = 300
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Left alone, glibc lets each actor keep the heap of its largest pass, 150 MB at 100 RXs, and one for each thread.
_LEAN_HEAP = {"MALLOC_MMAP_THRESHOLD_": str(2**21), "MALLOC_TRIM_THRESHOLD_": str(2**22), "MALLOC_ARENA_MAX": "1"}


class Cluster(ExitStack):
    """The Ray that a command runs on, which is started or joined when it is first needed.

    On exit it stops what it started, and leaves what it found. `preload` names further modules that the workers will
    need, so that forked workers can share them.
    """

    def __init__(
        self, address: str | None, memory_bytes: float, jobs: int | None = None, *, preload: tuple[str, ...] = ()
    ) -> None:
        super().__init__()
        self._memory_bytes = memory_bytes
        self._jobs = jobs
        self._preload = preload
        self._worker_environment = _ONE_THREAD if jobs else _ONE_THREAD | _LEAN_HEAP
        self._borrowed = ray.is_initialized()
        if self._borrowed and address and address not in ("auto", ray.get_runtime_context().gcs_address):
            raise InputError(f"address is {address}, but this program already uses another Ray. Leave it out.")
        address = address or os.environ.get("RAY_ADDRESS")
        self._address = None if address == "local" else address
        self._private = not self._borrowed and not self._address
        self._opened = False
        self._runtime_env: dict[str, Any] = {}

    def machines(self) -> list[Machine]:
        """Returns the machines that can take work now. A private Ray need not be running yet to answer."""
        if self._private:
            ray_bytes, actor_bytes = private_ray.costs()
            room = min(available_bytes(), self._memory_bytes)
            if not self._opened:
                room -= ray_bytes
            return [Machine("", socket.gethostname(), room, True, actor_bytes, os.cpu_count() or 1)]
        self.open()
        nodes = _working_nodes() or _autoscaled_nodes(self._jobs or 1)
        survey = ray.remote(num_cpus=0, max_retries=0)(available_bytes)
        answers = [survey.options(**self.options(node["NodeID"])).remote() for node in nodes]
        ready, _ = ray.wait(answers, num_returns=len(answers), timeout=_SURVEY_TIMEOUT_S)
        machines = []
        cause = f"no answer in {_SURVEY_TIMEOUT_S} s"
        for node, answer in zip(nodes, answers, strict=True):
            try:
                if answer in ready:
                    room = min(ray.get(answer), node["Resources"].get("memory", 0), self._memory_bytes)
                    is_here = node["NodeID"] == ray.get_runtime_context().get_node_id()
                    cpus = node["Resources"]["CPU"]
                    machines.append(Machine(node["NodeID"], node["NodeManagerHostname"], room, is_here, cpus=cpus))
            except RayError as error:
                cause = last_line(error)
        if not machines:
            raise RunError(f"No machine of the cluster can run stripenet ({cause}). Each needs Ray and NumPy.")
        return machines

    def options(self, machine_id: str = "") -> dict[str, Any]:
        """Ray's options for an actor or a task of ours, on one machine or on any."""
        self.open()
        options: dict[str, Any] = {"runtime_env": self._runtime_env} if self._runtime_env else {}
        if machine_id:
            options["scheduling_strategy"] = NodeAffinitySchedulingStrategy(machine_id, soft=False)
        return options

    def open(self) -> None:
        """Starts or joins the Ray, once. On a Ray that is not private, it also sends stripenet to the workers."""
        if self._opened:
            return
        self._opened = True
        self.enter_context(internals.quiet_raylet())
        if self._private:
            self.enter_context(private_ray.running(self._jobs, self._worker_environment, self._preload))
            return
        if not self._borrowed:
            self.enter_context(joined(str(self._address)))
        if private_ray.has_stripenet():  # a run within another
            return
        # Always shipped: a worker's own copy, if it has one, may be another version.
        self._runtime_env = {
            "py_modules": internals.shipped(Path(__file__).parents[3]),
            "env_vars": self._worker_environment,
        }


def _working_nodes() -> list[dict[str, Any]]:
    """Returns Ray's living machines that offer a CPU. By Ray's custom, the others are not meant for work."""
    return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU", 0) >= 1]


def _autoscaled_nodes(cpus: int) -> list[dict[str, Any]]:
    """Asks the cluster's autoscaler for machines, and waits for the first.

    An autoscaler starts machines for tasks that wait. Unlike `request_resources`, such tasks end with this program.
    """
    text = f"No machine of the Ray cluster offers a CPU. Asking for one, and waiting up to {_AUTOSCALER_PATIENCE_S} s."
    warnings.warn(text, StripenetWarning, stacklevel=3)
    deadline = time.monotonic() + _AUTOSCALER_PATIENCE_S
    request = ray.remote(num_cpus=1, max_retries=0)(lambda: None)
    requests = [request.remote() for _ in range(cpus)]
    try:
        while not (nodes := _working_nodes()):
            if time.monotonic() > deadline:
                raise InputError(
                    f"The Ray cluster is too small: no machine with a CPU came within {_AUTOSCALER_PATIENCE_S} s. "
                    "Add one, or check the cluster's autoscaler."
                )
            time.sleep(0.5)
    finally:
        for call in requests:
            ray.cancel(call)
    return nodes
