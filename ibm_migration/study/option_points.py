"""The scenarios that a comparison runs: its baseline, and one for each option."""

from pathlib import Path

from ibm_migration.reference.models import check_start
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.options import Changed, ResolvedOption, check_future, resolve_option
from ibm_migration.scenario.shared_settings import BASELINE, Option
from ibm_migration.study.parameter_points import check_size
from ibm_migration.study.replicate import SAME_START
from ibm_migration.study.store import Store
from ibm_migration.support import files
from ibm_migration.support.errors import InputError


def resolve_options(
    base: Scenario, changed: Changed, same_start: bool
) -> dict[str, ResolvedOption]:
    """Check all options, and return them by name with the baseline first.

    Without `same_start`, every option starts from its own equilibrium.
    """
    if not base.options:
        raise InputError(
            "options: there is nothing to compare. Add [[options]], each with a `name` and a `set`"
        )
    check_future(base)
    check_size("options", len(base.options) + 1, base.replicates)
    check_start(base)
    resolved = {}
    for option in (Option(name=BASELINE, own_start=True), *base.options):
        try:
            resolved[option.name] = one = resolve_option(
                base, _with_start_method(option, same_start), changed
            )
            check_start(one.scenario.at_start)
        except InputError as error:
            raise InputError(f"option '{option.name}': {error.problem}") from None
    return resolved


def _with_start_method(option: Option, same_start: bool) -> Option:
    """Return the option, set to start from its own equilibrium unless `same_start` is true."""
    if same_start:
        return option
    if option.from_year is not None:
        raise InputError(
            "from_year: the folder holds a comparison that was begun by an earlier release, in "
            "which options start from their own equilibrium. Choose another folder, or ask to "
            "replace it with --overwrite"
        )
    return option.model_copy(update={"own_start": True})


def began_with_own_starts(folder: files.Folder | None) -> bool:
    """Return whether the folder has a comparison in which no option shares the baseline's past.

    Early releases stored comparisons of that kind, and they are resumed with the same method.
    """
    if folder is None or not (Path(folder) / "study.json").is_file():
        return False
    store = Store.open(Path(folder))
    return store.keys == ["option"] and SAME_START not in store.rules
