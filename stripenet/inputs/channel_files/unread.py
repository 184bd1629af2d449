"""Says what a channel file holds that the run does not use."""

import math

from stripenet.common.phrases import listing
from stripenet.inputs.channel_files.conventions import BOOK
from stripenet.inputs.channel_files.setups import FileSetups
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.inputs.files.arrays.stored_array import HOW_TO_STACK


def mention_unread(
    draft: WorldDraft, file: ArrayFile, main: str, used: set[str], file_setups: FileSetups | None
) -> None:
    """Adds a note that lists the unread arrays, and a warning for each that looks meant for the run."""
    unread = [name for name in file.shapes if name not in used]
    if not unread:
        return
    draft.notes.append(
        f"{file.label}: read {listing(name for name in file.shapes if name in used)}, and not {listing(unread)}."
    )
    channel, users = draft.scenario.channel, draft.scenario.users
    in_book = channel.preset == BOOK
    has_channels = file_setups is not None
    has_estimates = file_setups is not None and file_setups.estimate is not None
    has_covariance = file_setups is not None and file_setups.covariance is not None

    def named(*words: str) -> list[str]:
        return [name for name in unread if name.rpartition(".")[2].lower().replace("_", "") in words]

    def warn(names: list[str], consequence: str) -> None:
        if names:
            verb = "is" if len(names) == 1 else "are"
            draft.warnings.append(f"{file.label}: {listing(names)} {verb} not read, {consequence}")

    covariances = named("errorcovariance", "c") if in_book else named("errorcovariance")
    if has_channels and not has_estimates:
        alike = [name for name in unread if file.shapes[name] == file.shapes[main]]
        stations = f" If each is one station, {HOW_TO_STACK}." if alike and main[-1].isdigit() else ""
        warn(
            list(dict.fromkeys(alike + named("hhat", "hest") + covariances)),
            "so served RXs are known exactly. "
            f"If the file holds estimates, name them in channel.estimate_array.{stations}",
        )
    elif has_channels and not has_covariance and covariances:
        warn(
            covariances,
            "so the error covariance is the mean over the training samples. "
            f'To read it, set channel.covariance_array = "{covariances[0]}".',
        )
    servings = named("serving", "d") if in_book else named("serving")
    if servings and users.service != "listed" and "users.service" not in draft.scenario.given:
        per_tx = ""
        if in_book:
            per_tx = " With a flag for each TX, it needs stripes of one TX, or one value along each stripe."
        warn(
            servings,
            f'so the strongest stripes serve. To read it, set channel.serving_array = "{servings[0]}".{per_tx}',
        )
    if users.weights is None and users.count > 1:
        weights = [name for name in named("weights") if math.prod(file.shapes[name]) == users.count]
        warn(
            [name for name in weights if not file.arrays[name].cell and len(set(file.read(name).flat)) > 1],
            "so all RXs weigh the same. Copy it to users.weights.",
        )
