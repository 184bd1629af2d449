"""Turns the system's limits into how many workers a Ray may have, and how large an object store.

docs/clusters.md has the measurements.
"""

import math
from dataclasses import dataclass

from stripenet.common import limits
from stripenet.common.errors import InputError, RunError
from stripenet.common.limits import Limit
from stripenet.common.memory import available_bytes, gigabytes

_WORKER_THREADS = 20
_FORKING_RAY_THREADS = 140  # of the driver, Ray's services, the mailbox and two idle workers
_RAY_THREADS = 210  # with Ray's agents and monitors too
_WORKER_FILES = 5  # in the raylet, which has the most
_RAY_FILES = 80
_RAY_MAPPED_BYTES = 1.2e9  # the stacks and heaps that Ray's threads reserve in the driver
_RAY_DATA_BYTES = 0.3e9  # the stacks alone, and what is in use of the heaps
_LEAST_STORE_BYTES = 80e6  # Ray takes no less
_USUAL_STORE_SHARE = 0.3  # of the free memory, as Ray chooses it
_STORE_SHARE = 0.25  # of a limited address space. The raylet maps the store twice.


@dataclass(frozen=True)
class Quota:
    """A limit on something of which Ray takes a fixed amount, and some more for each actor or job."""

    unit: str
    limit: Limit
    fixed: int
    per_worker: int

    def allows(self, workers: int, share: float = 1.0) -> bool:
        """Whether the workers fit into this share of what Ray itself leaves."""
        return workers * self.per_worker <= share * (self.limit.room - self.fixed)

    def shortfall(self, workers: int) -> str:
        """What the workers need and what there is, as the end of a sentence."""
        needed = self.fixed + workers * self.per_worker
        return f"about {needed:,} {self.unit}, and {self.limit.name} leaves {self.limit.room:,}"


def of_private_ray(forks: bool) -> tuple[Quota, ...]:
    """The quotas of a private Ray that has not started yet."""
    return (
        Quota("threads", limits.threads(), _FORKING_RAY_THREADS if forks else _RAY_THREADS, _WORKER_THREADS),
        Quota("open files", limits.open_files(), _RAY_FILES, _WORKER_FILES),
    )


def of_running_ray(threads: Limit, open_files: Limit, worker_threads: int) -> tuple[Quota, ...]:
    """The quotas of a cluster's machine, from what one of its workers has seen there."""
    per_worker = max(worker_threads + 2, _WORKER_THREADS)  # they grow with the cores, and a busy worker has more
    return (
        Quota("threads", threads, per_worker, per_worker),  # the mailbox is a worker too
        Quota("open files", open_files, _RAY_FILES, _WORKER_FILES),
    )


def check_threads(workers: int) -> None:
    """Raises RunError if the limit leaves no threads for these workers, as when other programs have taken them."""
    threads = limits.threads()
    if threads.room < workers * _WORKER_THREADS:
        raise RunError(
            f"Ray has run out of threads: {threads.name} leaves {threads.room:,}, and other programs count too. "
            "Raise --nodes-per-actor, lower --jobs, or use --runtime local."
        )


def store_bytes() -> int | None:
    """The size of a private Ray's object store, or None if no limit stands against Ray's own choice.

    The store is a file that every process maps whole.
    """
    space, file = limits.address_space(), limits.file_size()
    most = min(_STORE_SHARE * (space.room - _RAY_MAPPED_BYTES), file.room / 2)
    if most >= _LEAST_STORE_BYTES:
        return None if most == math.inf else int(max(_LEAST_STORE_BYTES, min(most, _usual_store_bytes())))
    if file.room / 2 < _LEAST_STORE_BYTES:
        cause = f"Ray's object store needs a file of up to {gigabytes(2 * _LEAST_STORE_BYTES)}, more than {file.name}"
    else:
        needed = gigabytes(_RAY_MAPPED_BYTES + _LEAST_STORE_BYTES / _STORE_SHARE)
        cause = f"Ray needs about {needed} of address space, and {space.name} leaves {gigabytes(space.room)}"
    raise _refusal(cause)


def process_space() -> Limit:
    """The address space that is left for the numbers of each process, once a private Ray has started."""
    store = store_bytes() or 0
    space, data = limits.address_space(), limits.data_space()
    if data.room < _RAY_DATA_BYTES:
        raise _refusal(f"Ray needs about {gigabytes(_RAY_DATA_BYTES)}, and {data.name} leaves {gigabytes(data.room)}")
    return limits.tightest(
        Limit(space.name, space.room - _RAY_MAPPED_BYTES - store), Limit(data.name, data.room - _RAY_DATA_BYTES)
    )


def _refusal(cause: str) -> InputError:
    return InputError(f"{cause}. Raise that limit, or use --runtime local without --jobs.")


def _usual_store_bytes() -> float:
    return _USUAL_STORE_SHARE * available_bytes()
