"""Chooses the Ray to run on: the calling program's, one at an address, or else a private one on loopback."""

import os
import socket
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from stripenet.common import limits
from stripenet.common.errors import InputError, RunError, StripenetWarning
from stripenet.common.memory import available_bytes
from stripenet.engines.ray.actors.placement import Machine
from stripenet.engines.ray.cluster import internals, private_ray, quotas
from stripenet.engines.ray.cluster.joining import joined
from stripenet.engines.ray.cluster.session import last_line

_SURVEY_TIMEOUT_S = 15
_AUTOSCALER_PATIENCE_S = 300
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Left alone, glibc lets each actor keep the heap of its largest pass, 150 MB at 100 RXs, and one for each thread.
_LEAN_HEAP = {"MALLOC_MMAP_THRESHOLD_": str(2**21), "MALLOC_TRIM_THRESHOLD_": str(2**22), "MALLOC_ARENA_MAX": "1"}
# A program has one connection to Ray and one set of hooks, and Ray's services end with the thread that started them.
_TURN = threading.RLock()


class Cluster(ExitStack):
    """The Ray that a command runs on, which is started or joined when it is first needed.

    On exit it stops what it started, and leaves what it found. `preload` names further modules that the workers will
    need, so that forked workers can share them.

    Threads take turns: entering waits until no other thread is inside. Make every call to Ray inside the block, where
    Ray cannot start by itself.
    """

    def __init__(
        self, address: str | None, memory_bytes: float, jobs: int | None = None, *, preload: tuple[str, ...] = ()
    ) -> None:
        super().__init__()
        self._memory_bytes = memory_bytes
        self._jobs = jobs
        self._preload = preload
        self._worker_environment = _ONE_THREAD if jobs else _ONE_THREAD | _LEAN_HEAP
        self._asked_address = address
        self._opened = False
        self._runtime_env: dict[str, Any] = {}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(_TURN)
            stack.enter_context(internals.without_auto_init())
            self._choose(self._asked_address)
            self.enter_context(stack.pop_all())
        return self

    def _choose(self, address: str | None) -> None:
        self._borrowed = ray.is_initialized()
        if self._borrowed and address and address not in ("auto", ray.get_runtime_context().gcs_address):
            raise InputError(f"address is {address}, but this program already uses another Ray. Leave it out.")
        address = address or os.environ.get("RAY_ADDRESS")
        self._address = None if address == "local" else address
        self._private = not self._borrowed and not self._address

    def machines(self) -> list[Machine]:
        """Returns the machines that can take work now. A private Ray need not be running yet to answer."""
        if self._private:
            return [self._own_machine()]
        self.open()
        nodes = _working_nodes() or _autoscaled_nodes(self._jobs or 1)
        survey = ray.remote(num_cpus=0, max_retries=0)(limits.survey)
        answers = [survey.options(**self.options(node["NodeID"])).remote() for node in nodes]
        ready, _ = ray.wait(answers, num_returns=len(answers), timeout=_SURVEY_TIMEOUT_S)
        machines = []
        cause = f"no answer in {_SURVEY_TIMEOUT_S} s"
        for node, answer in zip(nodes, answers, strict=True):
            try:
                if answer in ready:
                    free_bytes, threads, open_files, worker_threads = ray.get(answer)
                    room = min(free_bytes, node["Resources"].get("memory", 0), self._memory_bytes)
                    is_here = node["NodeID"] == ray.get_runtime_context().get_node_id()
                    cpus = node["Resources"]["CPU"]
                    allowed = quotas.of_running_ray(threads, open_files, worker_threads)
                    host = node["NodeManagerHostname"]
                    machines.append(Machine(node["NodeID"], host, room, is_here, cpus=cpus, quotas=allowed))
            except RayError as error:
                cause = last_line(error)
        if not machines:
            raise RunError(f"No machine of the cluster can run stripenet ({cause}). Each needs Ray and NumPy.")
        return machines

    def _own_machine(self) -> Machine:
        ray_bytes, actor_bytes = private_ray.costs()
        room = min(available_bytes(), self._memory_bytes)
        machine = Machine("", socket.gethostname(), room, True, actor_bytes, os.cpu_count() or 1)
        if self._opened:
            return machine
        return replace(
            machine,
            available_bytes=room - ray_bytes,
            quotas=private_ray.worker_quotas(),
            process_space=quotas.process_space(),
        )

    def check_threads(self, workers: int) -> None:
        """Ends the run if a private Ray has no threads left for this many new workers."""
        if self._private:
            quotas.check_threads(workers)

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
        elif not self._borrowed:
            self.enter_context(joined(str(self._address)))
        self.enter_context(_naming_a_shutdown())
        if self._private or private_ray.has_stripenet():  # the latter in a run within another
            return
        # Always shipped: a worker's own copy, if it has one, may be another version.
        self._runtime_env = {
            "py_modules": internals.shipped(Path(__file__).parents[3]),
            "env_vars": self._worker_environment,
        }


@contextmanager
def _naming_a_shutdown() -> Iterator[None]:
    """Gives the true cause of the error that follows when the calling program shuts Ray down under a run."""
    try:
        yield
    except Exception as error:
        if ray.is_initialized():
            raise
        raise RunError("Ray was shut down during the run. Call ray.shutdown only once the run has ended.") from error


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
