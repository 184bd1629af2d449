"""Names the nodes, such as `master-0` and `tx-0-3`, and reads a stripe and a position back from a name."""

MASTER = -1  # the master's position in its stripe


def tx_name(stripe: int, position: int) -> str:
    return f"tx-{stripe}-{position}"


def master_name(stripe: int) -> str:
    return f"master-{stripe}"


def node_name(stripe: int, position: int) -> str:
    return master_name(stripe) if position == MASTER else tx_name(stripe, position)


def air_name(stripe: int) -> str:
    """The name of the emulated radio channel around a stripe. The air is no node, but runs beside the master."""
    return f"air-{stripe}"


def stripe_names(stripe: int, length: int) -> list[str]:
    """A stripe's nodes, master first."""
    return [master_name(stripe), *(tx_name(stripe, position) for position in range(length))]


def locate(name: str) -> tuple[int, int]:
    """A node's stripe and position."""
    _, stripe, *position = name.split("-")
    return int(stripe), int(position[0]) if position else MASTER
