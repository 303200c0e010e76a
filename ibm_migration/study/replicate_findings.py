"""The analysis of one replicate's history."""

from numbers import Real

import numpy as np

from ibm_migration.analysis.extinction_risk import risks_and_persistence
from ibm_migration.analysis.history import Findings, History
from ibm_migration.analysis.models import analysis_of
from ibm_migration.analysis.projection_coverage import withhold_uncovered_verdicts
from ibm_migration.analysis.recovery import recoveries
from ibm_migration.analysis.summary_periods import summary_years
from ibm_migration.analysis.verdicts import mean_of
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.support.errors import describe_error


def analyse_replicate(scenario: Scenario, history: History) -> Findings:
    """Return the model's own findings, recoveries, risks and the means of a user's reporters."""
    scenario = scenario_for_replicate(scenario, history.replicate)
    findings: Findings = analysis_of(scenario).analyse_replicate(scenario, history)
    findings.measures += recoveries(scenario, history) + risks_and_persistence(scenario, history)
    years = summary_years(scenario)
    for name, values in history.reports.get("reporters", {}).items():
        if name != "year" and all(isinstance(value, Real | None) for value in values):
            taken = any(measure.quantity == name for measure in findings.measures)
            names = f"{name}_reported" if taken else name, f"Your reporter '{name}'"
            findings.measures.append(mean_of(*names, np.array(values, dtype=float)[years]))
    return withhold_uncovered_verdicts(scenario, findings)


def with_findings(scenario: Scenario, history: History) -> tuple[History, Findings]:
    """Return the history with its findings. If the analysis fails, the findings give the reason."""
    try:
        return history, analyse_replicate(scenario, history)
    except Exception as error:  # The simulated years are still worth keeping.
        return history, Findings(failure=describe_error(error))
