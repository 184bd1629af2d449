"""Checks `users.active`, once the user's files have settled how many RXs there are."""

from dataclasses import replace

from stripenet.common.errors import InputError
from stripenet.common.phrases import counted
from stripenet.inputs.draft import WorldDraft
from stripenet.radio.world import World


def check_active_count(draft: WorldDraft) -> None:
    users = draft.scenario.users
    if users.at_once > users.count:
        listed = draft.file.label if draft.file else users.path
        source = listed or ("users.positions_m" if users.positions_m else "users.count")
        raise InputError(
            f"users.active is {users.at_once:,}, but {source} gives only {counted(users.count, 'RX')}. "
            "Lower it, or remove it so that all are active."
        )
    if users.take_turns:
        draft.notes.append(
            f"Each drop draws {users.at_once:,} of the {users.count:,} RXs. Rates and Mb/s hold while an RX is "
            f"active, which is {100 * users.turn_share:.3g}% of the time if all take turns."
        )


def with_all_active(world: World) -> World:
    """The world in which to look for faults in the user's lists, which a drop's few RXs could hide."""
    return replace(world, scenario=world.scenario.changed({"users.active": None}))


def check_some_drop_serves(world: World) -> None:
    """A drop may draw only RXs that get nothing, and then its rates are 0. A run of such drops alone is refused."""
    if world.scenario.users.take_turns and world.first_serving_drop() is None:
        raise InputError(
            "No drop draws an RX that has both a weight and a channel from a serving stripe. "
            "Raise users.active or drops."
        )
