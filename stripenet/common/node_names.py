"""The names of the nodes."""

MASTER = -1  # its position


def tx_name(stripe: int, position: int) -> str:
    return f"tx-{stripe}-{position}"


def master_name(stripe: int) -> str:
    return f"master-{stripe}"


def node_name(stripe: int, position: int) -> str:
    return master_name(stripe) if position == MASTER else tx_name(stripe, position)


def air_name(stripe: int) -> str:
    """Not a node: the emulated radio channel around a stripe. It runs beside the stripe's master."""
    return f"air-{stripe}"


def stripe_names(stripe: int, length: int) -> list[str]:
    """A stripe's nodes, master first."""
    return [master_name(stripe), *(tx_name(stripe, position) for position in range(length))]


def locate(name: str) -> tuple[int, int]:
    """A node's stripe and position."""
    _, stripe, *position = name.split("-")
    return int(stripe), int(position[0]) if position else MASTER
