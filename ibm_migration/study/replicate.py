"""The simulation of one replicate. The analysis and its libraries are imported only if used."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self

from ibm_migration.analysis.history import Findings, History, Place
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.support.errors import InputError, suggest_valid

if TYPE_CHECKING:
    from ibm_migration.engines.base_engine import Engine
    from ibm_migration.engines.rulebook import Replacements

ENGINES = ("arrays", "agents")
# This key is stored with a study's rules, so that runs with and without a shared past never mix.
SAME_START = "same start"
STARTS_AT_ONCE = 50


@dataclass(frozen=True)
class Method:
    """How replicates are simulated and analysed, including the engine and a user's own rules."""

    engine: "str | type[Engine]" = "arrays"
    rules: "Replacements | None" = None
    # "full" is the model's whole analysis. "decision" is the management outcomes with their
    # predictions, and "outcomes" is the same without predictions.
    analysis: Literal["full", "decision", "outcomes"] = "full"
    # If any are given, only these series are stored, and there is no analysis.
    series: tuple[Place, ...] = ()
    same_start: bool = False  # If true, points may share the baseline's past.

    @classmethod
    def of(
        cls, scenario: Scenario, engine: "str | type[Engine]", rules: "Replacements | None"
    ) -> Self:
        """Check the engine and the user's rules, and return a method that uses them.

        The rules are copied with the present values of all that they read.
        """
        if not (engine in ENGINES or hasattr(engine, "DEFAULT_MAX_FISH")) or not isinstance(
            engine, str | type
        ):
            raise InputError(
                f"engine: unknown engine '{engine}'. {suggest_valid(str(engine), ENGINES)}, or in "
                "Python a subclass of AgentEngine or ArrayEngine"
            )
        if not rules:
            return cls(engine)
        from ibm_migration.engines.models import model_of
        from ibm_migration.engines.rulebook import checked_rule_copies

        return cls(engine, checked_rule_copies(model_of(scenario).rules.live_a_year, rules))

    @property
    def engine_class(self) -> "type[Engine]":
        from ibm_migration.engines.agents import AgentEngine
        from ibm_migration.engines.mesa_models import ArrayEngine

        if isinstance(self.engine, str):
            return ArrayEngine if self.engine == "arrays" else AgentEngine
        return self.engine

    @property
    def engine_name(self) -> str:
        return self.engine if isinstance(self.engine, str) else self.engine.__name__

    @property
    def own_code(self) -> dict[str, Any]:
        """The user's own code: their rules by name, and their engine if it is not built in."""
        is_built_in = isinstance(self.engine, str) or self.engine.__module__.startswith(
            "ibm_migration."
        )
        return {**(self.rules or {}), **({} if is_built_in else {"engine": self.engine})}

    def digests(self) -> dict[str, str]:
        """Return identifiers of the user's code and the kind of analysis, to store with a study."""
        from ibm_migration.machinery.user_code import code_digest

        kind: dict[str, str] = {} if self.analysis == "full" else {"analysis": self.analysis}
        kind |= {"series": repr(self.series)} if self.series else {}
        kind |= {SAME_START: "true"} if self.same_start else {}
        return {name: code_digest(code) for name, code in self.own_code.items()} | kind

    @property
    def needs_projection(self) -> bool:
        """Whether the analysis needs the deterministic projection, the infinite-stock limit."""
        return self.analysis != "outcomes" and not self.series

    def analyse_replicate(self, scenario: Scenario, history: History) -> Findings:
        """Analyse one replicate in as much detail as `analysis` asks for."""
        from ibm_migration.analysis.findings import analyse_replicate
        from ibm_migration.analysis.management_outcomes import measure_outcomes

        if self.analysis == "full":
            return analyse_replicate(scenario, history)
        return measure_outcomes(
            scenario_for_replicate(scenario, history.replicate),
            history,
            with_theory=self.analysis == "decision",
        )


def history_of(model: "Engine") -> History:
    """Return all that a model has recorded so far."""
    collector = model.datacollector
    return History(
        model.replicate,
        collector.series(),
        model.schedule,
        collector.distribution(),
        model.stop_reason,
        collector.reports(model),
    )


def prepare_draws(scenario: Scenario, replicates: Sequence[int]) -> None:
    """Find the starts of the next replicates at once, if each draws its own parameter values."""
    from ibm_migration.reference.models import prepare_starts

    if scenario.draws_from_posterior:
        with suppress(Exception):  # A run whose start fails reports that itself.
            chosen = replicates[:STARTS_AT_ONCE]
            prepare_starts([scenario_for_replicate(scenario, number) for number in chosen])


def simulate(
    scenario: Scenario,
    replicate: int,
    method: Method,
    each_year: Callable[[], object] | None = None,
) -> History:
    """Simulate one replicate and return its history. `each_year` is called after every year."""
    from ibm_migration.engines.arrays import Arrays

    if method.engine == "arrays":
        model: Engine = Arrays(scenario, replicate, method.rules)
    else:  # Rules are passed only if there are any, since a subclass's __init__ may not take them.
        model = method.engine_class(scenario, replicate, *filter(None, [method.rules]))
    return _run_to_the_end(model, each_year)


def _run_to_the_end(model: "Engine", each_year: Callable[[], object] | None = None) -> History:
    while model.running:
        model.step()
        if each_year:
            each_year()
    history = history_of(model)
    model.close()
    return history


def simulate_branches(scenarios: list[Scenario], replicate: int, method: Method) -> list[History]:
    """Simulate one replicate of a baseline and its options, and their shared past only once."""
    from ibm_migration.engines.arrays import Arrays

    trunk, histories = Arrays(scenarios[0].at_start, replicate, method.rules), {}
    options = [index for index, scenario in enumerate(scenarios) if scenario.past]
    for index in sorted(options, key=lambda index: scenarios[index].shared_years):
        while trunk.running and trunk.year < scenarios[index].shared_years:
            trunk.step()
        histories[index] = _run_to_the_end(trunk.branch(scenarios[index]))
    if baselines := set(range(len(scenarios))) - set(options):
        histories |= dict.fromkeys(baselines, _run_to_the_end(trunk))
    return [histories[index] for index in range(len(scenarios))]
