"""Simulating one replicate. The analysis and its libraries are loaded only when asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self

from ibm_migration.analysis.history import Findings, History
from ibm_migration.analysis.output_columns import Place
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.loader import drawn
from ibm_migration.support.errors import InputError, suggest

if TYPE_CHECKING:
    from ibm_migration.engines.base_engine import Engine
    from ibm_migration.engines.rulebook import Replacements

ENGINES = ("arrays", "agents")
SAME_START = "same start"  # among a study's stored rules, so that two methods are never mixed


@dataclass(frozen=True)
class Method:
    """How replicates are simulated: by which engine, and with which rules of the user's own."""

    engine: "str | type[Engine]" = "arrays"
    rules: "Replacements | None" = None
    # All that the model has to say; or a manager's few figures, with the theory or without it.
    analysis: Literal["full", "decision", "outcomes"] = "full"
    series: tuple[Place, ...] = ()  # if any, a run is stored as just these, without analysis
    same_start: bool = False  # whether points may share the baseline's past

    @classmethod
    def of(
        cls, scenario: Scenario, engine: "str | type[Engine]", rules: "Replacements | None"
    ) -> Self:
        """Checked, and with the rules as they are now, whatever becomes of what they read."""
        if not (engine in ENGINES or hasattr(engine, "DEFAULT_MAX_FISH")) or not isinstance(
            engine, str | type
        ):
            raise InputError(
                f"engine: unknown engine '{engine}'. {suggest(str(engine), ENGINES)}, or in Python "
                "a subclass of AgentEngine or ArrayEngine"
            )
        if not rules:
            return cls(engine)
        from ibm_migration.engines.models import model_of
        from ibm_migration.engines.rulebook import frozen

        return cls(engine, frozen(model_of(scenario).rules.live_a_year, rules))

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
        """The user's rules by name, and their engine if it is one of their own."""
        is_ours = isinstance(self.engine, str) or self.engine.__module__.startswith(
            "ibm_migration."
        )
        return {**(self.rules or {}), **({} if is_ours else {"engine": self.engine})}

    def digests(self) -> dict[str, str]:
        from ibm_migration.machinery.user_code import identify

        kind: dict[str, str] = {} if self.analysis == "full" else {"analysis": self.analysis}
        kind |= {"series": repr(self.series)} if self.series else {}
        kind |= {SAME_START: "true"} if self.same_start else {}
        return {name: identify(code) for name, code in self.own_code.items()} | kind

    @property
    def needs_the_limit(self) -> bool:
        return self.analysis != "outcomes" and not self.series

    def analyse_replicate(self, scenario: Scenario, history: History) -> Findings:
        from ibm_migration.analysis.management_outcomes import outcomes
        from ibm_migration.study.replicate_findings import analyse_replicate

        if self.analysis == "full":
            return analyse_replicate(scenario, history)
        return outcomes(
            drawn(scenario, history.replicate), history, with_theory=self.analysis == "decision"
        )


def history_of(model: "Engine") -> History:
    collector = model.datacollector
    return History(
        model.replicate,
        collector.series(),
        model.schedule,
        collector.distribution(),
        model.stop_reason,
        collector.reports(model),
    )


def simulate(
    scenario: Scenario,
    replicate: int,
    method: Method,
    each_year: Callable[[], object] | None = None,
) -> History:
    from ibm_migration.engines.arrays import Arrays

    if method.engine == "arrays":
        model: Engine = Arrays(scenario, replicate, method.rules)
    else:  # a subclass's own __init__ need not know of rules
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
