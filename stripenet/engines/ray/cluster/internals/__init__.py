"""Every use of Ray's private API. Users cannot choose their cluster's Ray, so each hook is checked before use.

Read `patching.py` first, for how a hook is made. The hooks in `guards.py` keep a private Ray private, and must fit.
Those in `conveniences.py`, `forking.py` and `raylet.py` only make it quieter or quicker.
"""

from stripenet.engines.ray.cluster.internals.conveniences import (
    cluster_address,
    cluster_versions,
    dead_services,
    joining_briefly,
    plain_start,
    quiet_raylet,
    started_processes,
    without_monitors,
)
from stripenet.engines.ray.cluster.internals.forking import can_fork, forked_workers
from stripenet.engines.ray.cluster.internals.guards import (
    has_tokens,
    on_loopback,
    own_token,
    without_api_server,
    without_auto_init,
)
from stripenet.engines.ray.cluster.internals.patching import environment
from stripenet.engines.ray.cluster.internals.raylet import without_agents
from stripenet.engines.ray.cluster.internals.shipping import shipped

__all__ = [
    "can_fork",
    "cluster_address",
    "cluster_versions",
    "dead_services",
    "environment",
    "forked_workers",
    "has_tokens",
    "joining_briefly",
    "on_loopback",
    "own_token",
    "plain_start",
    "quiet_raylet",
    "shipped",
    "started_processes",
    "without_agents",
    "without_api_server",
    "without_auto_init",
    "without_monitors",
]
