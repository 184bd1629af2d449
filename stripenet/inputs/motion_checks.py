"""Refuses the keys of motion that have no meaning with a scenario's channels or samples."""

from stripenet.common.errors import InputError
from stripenet.radio.site import Site
from stripenet.scenario.schema import Scenario


def check_motion(scenario: Scenario, site: Site) -> None:
    motion, model = scenario.motion, scenario.channel.model
    moving = {"motion.speed_m_s": motion.speed_m_s > 0, "estimation.delay_ms": scenario.estimation.delay_ms > 0}
    for key, is_set in moving.items():
        if is_set and model == "file":
            raise InputError(
                f"{key} needs a channel model: a file does not say how its channels change as the RXs move. Remove "
                'the key, and give the file a "step" axis to follow them.'
            )
    if scenario.line_of_sight_turns and model == "gains" and (site.txs_m is None or site.rxs_m is None):
        raise InputError(
            'estimation.doppler = "ignored" needs the direction from each RX to each TX. With a gains file, also give '
            "the positions in layout.path and users.path."
        )
    if motion.training and scenario.samples.reuse:
        raise InputError("motion.training needs training blocks of their own, but samples.reuse is true. Remove one.")
