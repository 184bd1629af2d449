"""Refuses a scheme that lacks what the scenario asks of it: a link, a constraint, or what to do at a fork."""

from stripenet.common.errors import InputError
from stripenet.contract.declaration import fork_step
from stripenet.contract.public import Message
from stripenet.contract.scheme_spec import Recipe, line_of
from stripenet.radio.world import World
from stripenet.scenario.schema import Scenario


def check_links_and_constraints(recipe: Recipe, scenario: Scenario) -> None:
    for link in scenario.links:
        if recipe.messages and not recipe.carrier(link):
            raise InputError(
                f"The scheme {recipe.name} does not support the {link}: it sends no message per use "
                f"{'down' if link == 'downlink' else 'up'}. Change links, or leave the scheme out."
            )
    for constraint in scenario.power.constraints if "downlink" in scenario.links else ():
        if constraint not in recipe.constraints:
            raise InputError(
                f"The scheme {recipe.name} does not support the power constraint {constraint}, only "
                f"{', '.join(recipe.constraints)}. Change power.constraints, or leave the scheme out."
            )


def check_forks(world: World) -> None:
    forking = [label for label, tree in zip(world.site.labels, world.site.trees, strict=True) if tree.forks]
    if not forking:
        return
    for recipe in world.protocols.values():
        if lacking := _lacking(recipe, world.scenario.links):
            cause = f"The scheme {recipe.name} runs only on chains, and stripe {forking[0]} forks."
            if recipe.source.built_in:
                raise InputError(f"{cause} Leave the scheme out, or wire each stripe as one chain.")
            raise InputError(f"{line_of(recipe.code)}: {cause} {' '.join(map(_advice, lacking))}")


def _lacking(recipe: Recipe, links: tuple[str, ...]) -> list[Message]:
    scheme = recipe.instance()
    # The downlink's message also probes the uplink.
    carriers = [recipe.carrier(link) for link in ("downlink", *links)]
    sent = [message for message in recipe.messages if message.per != "use" or message in carriers]
    return [m for m in sent if m.direction != "across" and not m.fork and not hasattr(scheme, fork_step(m))]


def _advice(message: Message) -> str:
    word, arguments = ("add", "parts") if message.direction == "up" else ("copy", f"{message.name}, branches")
    step = f"def {fork_step(message)}(self, {arguments})"
    return f'Give the message {message.name} fork="{word}" or "stack", or write `{step}`.'
