"""Refuses the motion that has no meaning in a scenario, and says which schemes an imperfection passes by."""

from stripenet.common.errors import InputError
from stripenet.radio.motion import stride_m
from stripenet.radio.site import Site
from stripenet.radio.world import World
from stripenet.scenario.schema import Scenario

_FRESH_M = 1.0  # a tenth of the distance over which shadowing changes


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


def passed_by(world: World) -> list[str]:
    """A warning for each setting that cannot reach some of the schemes, or does less than it seems to."""
    scenario, found = world.scenario, []
    in_solver = ", ".join(name for name, spec in world.specs.items() if not spec.messages)
    if in_solver and scenario.faults.frame_loss:
        found.append(f"faults.frame_loss does not reach {in_solver}: the solver sends no frames.")
    if in_solver and scenario.motion.tracks:
        found.append(f"motion.forgetting does not reach {in_solver}: the solver trains on each step's blocks alone.")
    if scenario.motion.forgetting == 1 < scenario.motion.steps and stride_m(scenario) > _FRESH_M:
        found.append(
            f"The RXs move {'up to ' * bool(world.routes)}{stride_m(scenario):g} m in each fronthaul.refresh_ms, but "
            "rates are taken right after each refresh. With motion.forgetting = 1 they do not show how the statistics "
            "go stale in between."
        )
    if scenario.fronthaul.subspace != "full" and scenario.protocol_schemes:
        in_full = [name for name in scenario.protocol_schemes if not world.specs[name].in_subspace]
        if world.drop_sizes.subspace is None:
            found.append("fronthaul.subspace saves nothing, since every stripe estimates every RX. Running in full.")
        elif in_full:
            found.append(
                f"fronthaul.subspace does not reach {', '.join(in_full)}, which does not declare subspace = True."
            )
    return found
