"""The scenarios that a comparison runs: its baseline, and one for each option."""

from ibm_migration.reference.models import check_start
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.input_notes import refuse_misleading
from ibm_migration.scenario.options import Changed, ResolvedOption, check_future, resolve_option
from ibm_migration.scenario.shared_settings import BASELINE, Option
from ibm_migration.study.parameter_points import check_size
from ibm_migration.support.errors import InputError


def resolve_options(base: Scenario, changed: Changed) -> dict[str, ResolvedOption]:
    """Check all options, and return them by name with the baseline first."""
    if not base.options:
        raise InputError(
            "options: there is nothing to compare. Add [[options]], each with a `name` and a `set`"
        )
    check_future(base)
    check_size("options", len(base.options) + 1, base.replicates)
    refuse_misleading(base)
    check_start(base)
    resolved = {}
    for option in (Option(name=BASELINE, own_start=True), *base.options):
        try:
            resolved[option.name] = one = resolve_option(base, option, changed)
            if one.stock_difference:
                raise InputError(
                    f"it changes {one.stock_difference}, which describes what the stock is, so it "
                    "cannot be applied to the stock of today. To compare two different stocks, "
                    "give the option own_start = true"
                )
            refuse_misleading(one.scenario)
            check_start(one.scenario.at_start)
        except InputError as error:
            raise InputError(f"option '{option.name}': {error.problem}") from None
    return resolved
