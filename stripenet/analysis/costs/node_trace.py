"""The trace, with one more table: each node's operations and watts."""

from collections.abc import Iterator
from functools import cached_property

from stripenet.analysis.costs.network_costs import Costs
from stripenet.analysis.fronthaul.flows import DesignKey
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.common.errors import InputError
from stripenet.common.node_names import locate
from stripenet.store.tables import Row

MACS_COLUMNS = ("macs_per_use", "macs_per_block", "macs_per_refresh")


class NodeTrace(Trace):
    """The trace with `--by node` added. It lives here because the costs build on the fronthaul."""

    _views = (*Trace._views, "node")

    @cached_property
    def costs(self) -> Costs:
        return Costs(self._run, self, self._filter.drop)

    def by_node(self) -> list[Row]:
        for name in ("phase", "kind", "step"):
            if getattr(self._filter, name) is not None:
                raise InputError(f"--{name} picks messages, and --by node shows all that a node does. Leave it out.")
        return list(self._node_rows())

    def _node_rows(self) -> Iterator[Row]:
        chosen = self._filter
        for design, link, power in self._designs():
            counts, gops, watts = self.costs.by_node(design, link, power)
            total_w = watts.total
            for index, node in enumerate(self.costs.nodes):
                stripe, _ = locate(node)
                if chosen.node not in (None, node) or chosen.stripe not in (None, stripe):
                    continue
                row = {
                    **design._asdict(),
                    "node": node,
                    **dict(zip(MACS_COLUMNS, counts.macs[index].tolist(), strict=True)),
                    "gops": float(gops[index]),
                    "watts": float(total_w[index]),
                    "link": link,
                    "drops": counts.drops,
                }
                if self._run.tx_names:
                    row["node_name"] = self._run.tx_names.get(node, "")
                yield row | {term: float(values[index]) for term, values in watts._asdict().items()}

    def _designs(self) -> Iterator[tuple[DesignKey, str, str]]:
        """Each design with each link that it serves, and the constraint whose radiated power counts.

        `sum` and `per-tx` share their precoders, and `sum` stands for both.
        """
        powers: dict[tuple[DesignKey, str], str] = {}
        for scheme, link, power, _ in self._run.curve_keys():
            design = self.costs.design_for(scheme, link, power)
            if design in self.models and powers.get((design, link)) != "sum":
                powers[design, link] = power
        return ((design, link, power) for (design, link), power in powers.items())
