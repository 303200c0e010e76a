"""Resuming, extending or replacing the study that an output folder already holds.

The same design resumes a stored study. A different one is refused, and so is any study of another
version, unless `overwrite` is given. Then the new study is made in a folder of its own, and
replaces the old one when it has ended.
"""

import logging
from pathlib import Path

from ibm_migration.engines.random_streams import draw_seed
from ibm_migration.scenario import Scenario, load
from ibm_migration.study.design import Design
from ibm_migration.study.store import Store
from ibm_migration.support import output_folders
from ibm_migration.support.errors import InputError

_log = logging.getLogger(__name__)


def working_folder(folder: Path, design: Design, rules: dict[str, str]) -> Path:
    """Return the folder in which to run a study that will overwrite the results in `folder`.

    That is `folder` itself if it has no results, or has this same study unfinished. Otherwise it is
    a subfolder, so that the old results survive until the new study has ended.
    """
    if not output_folders.results_in(folder) or _was_interrupted(folder, design, rules):
        return folder
    begun = next(filter(_is_replacement, sorted(folder.glob("replacement*"))), None)
    if begun and not _was_interrupted(begun, design, rules):
        output_folders.check_folder(begun, True, design.writes)
        output_folders.clear_results(begun)
    return begun or output_folders.unused_path(folder, "replacement")


def _is_replacement(folder: Path) -> bool:
    """Return whether an earlier `overwrite` made this folder. A user's may have the same name."""
    try:
        return Store.open(folder).is_replacement
    except InputError:
        return False


def replace_old_results(folder: Path, store: Store) -> Store:
    """Move a new study into `folder` in place of the old results, if any new run succeeded."""
    if not any(map(store.finished, store.points)):
        _log.warning(f"{folder}: no new run worked, so its old results stay.")
        return store
    output_folders.replace_results(store.folder, folder)
    moved = Store.open(folder)
    moved.shows_scenario, moved.is_replacement = store.shows_scenario, False
    moved.write_definition(is_unfinished=True)
    return moved


def resume_or_create(
    folder: Path, design: Design, rules: dict[str, str], is_replacement: bool
) -> Store:
    """Open and extend the folder's study, or create one. Refuse a folder with a different study."""
    if (folder / "study.json").exists():
        store = Store.open(folder)
        if obstacle := _obstacle_to_resuming(store, design, rules):
            raise output_folders.overwrite_error(folder, obstacle)
    else:
        store = Store(folder, _seeded(design.base, draw_seed()), [], rules)
    store.extend(_seeded(design.base, store.base.seed), design.points)
    store.shows_scenario = "scenario.toml" not in design.tables
    store.question, store.is_replacement = design.question, is_replacement
    store.write_definition(is_unfinished=True)
    return store


def _obstacle_to_resuming(store: Store, design: Design, rules: dict[str, str]) -> str | None:
    """Describe the stored study if the design cannot resume it, or else return None."""
    if store.other_maker:
        return f"a study made with {store.other_maker}, which can be opened but not continued"
    base = _seeded(design.base, store.base.seed)
    if changed := store.differences(base, design.points, rules, design.question):
        more = f"; and {len(changed) - 3:,} more" if len(changed) > 3 else ""
        return f"a study of a different scenario or question ({'; '.join(changed[:3])}{more})"
    return None


def _seeded(base: Scenario, seed: int | None) -> Scenario:
    """Return the scenario with this seed, unless it has a seed of its own."""
    return load(base, {"seed": seed}) if base.seed is None else base


def _was_interrupted(folder: Path, design: Design, rules: dict[str, str]) -> bool:
    """Return whether the folder contains this same study, unfinished.

    If so, it is resumed even under `overwrite`, since the old results are already gone.
    """
    base, points = design.base, design.points
    try:
        store = Store.open(folder)
        same = not _obstacle_to_resuming(store, design, rules)
        held = store.points[:1] if design.rounds > 1 else store.points
        same &= {point.id for point in held} == {point.id for point in points}
        same &= store.base.replicates == base.replicates and store.is_unfinished
        done = sum(len(store.finished(point)) for point in store.points) if same else 0
    except InputError:
        return False
    if done:
        _log.warning(f"{folder}: continuing from the {done:,} runs of this unfinished study.")
    return same
