"""The result of `run`, with its tables, its summary and the files that it writes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anyascii import anyascii

from ibm_migration.analysis.findings import (
    StockChanges,
    run_findings,
    start_findings,
    worth_showing,
)
from ibm_migration.analysis.history import Findings, History, summary_years
from ibm_migration.analysis.limit_comparison import withhold_uncovered_verdicts
from ibm_migration.analysis.models import analysis_of
from ibm_migration.analysis.verdicts import COLUMNS, Row, is_a_count, pool_measures
from ibm_migration.analysis.withheld_results import (
    is_too_few,
    no_result,
    thin_rivers,
    withheld_risks,
)
from ibm_migration.engines.replicates import from_rows, tidy
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.input_notes import input_notes
from ibm_migration.scenario.loader import write_scenario
from ibm_migration.scenario.models import plausibility_of
from ibm_migration.study.replicate import Method
from ibm_migration.support import files
from ibm_migration.support.display import DisplaysAsReport, table_text
from ibm_migration.support.errors import describe_error
from ibm_migration.support.notes import Note, finding, warning
from ibm_migration.support.provenance import versions
from ibm_migration.wording import Sentence, coded, say, sentences

# ── The result ────────────────────────────────────────────────────────────────────────────────────

_MOST_EXPLAINED = 6


class Result(DisplaysAsReport):
    """The replicates of one scenario, and their comparison with the theoretical predictions."""

    def __init__(
        self,
        scenario: Scenario,
        examined: list[tuple[History, Findings]],
        method: Method,
    ) -> None:
        self.scenario = scenario
        self.histories = [history for history, _ in examined]
        self._engine, self._replaced_rules = method.engine_name, sorted(method.rules or {})
        self._is_own_engine = "engine" in method.own_code
        self._has_own_code = bool(method.own_code)
        analysis, together = analysis_of(scenario), Findings()
        self.failures = list(dict.fromkeys(one.failure for _, one in examined if one.failure))
        """The reasons why parts of the analysis failed. The simulated years are still complete."""
        with self._recording_failures():
            analysed = [pair for pair in examined if not pair[1].failure]
            together = withhold_uncovered_verdicts(
                scenario, analysis.analyse_replicates(scenario, analysed)
            )
        self._findings = [*(findings for _, findings in examined), together]
        self._rows: list[Row] = []
        self.findings = [say(finding("analysis_gave_nothing"))]
        """The result in a few sentences, the main one first."""
        self._warnings: list[Note] = []
        self.stock_changes: StockChanges | None = None
        with self._recording_failures():
            self.findings = sentences(self._summarise())
            self._warnings = input_notes(scenario) + reference_of(scenario).warnings(scenario)

    def _summarise(self) -> list[Note]:
        """Pool the replicates and return the findings, but for what too few fish cannot show."""
        scenario = self.scenario
        complete = [one.series[scenario.COUNTED] for one in self.histories if not one.stop_reason]
        counts = np.mean(complete, axis=0) if complete else np.zeros((1, len(scenario.sites)))
        if is_too_few(scenario, largest := counts.sum(axis=1).max()):
            return [no_result(scenario, largest)]
        rows = pool_measures(measure for one in self._findings for measure in one.measures)
        withheld = {row["quantity"] for row in rows if np.isnan(row["observed"])}
        self._rows = [row for row in rows if row["quantity"] not in withheld]
        if stopped := len(self.histories) - len(complete):
            self._rows = [row for row in self._rows if not is_a_count(row["quantity"])]
            on_the_stock = [
                finding(
                    "no_means_after_early_stop", stopped=stopped, replicates=len(self.histories)
                )
            ]
        else:
            self.stock_changes = StockChanges(scenario, self.histories, self._has_own_code)
            on_the_stock = self.stock_changes.findings()
        on_the_stock += withheld_risks(scenario, withheld)
        on_the_stock += thin_rivers(scenario, counts.max(axis=0).tolist())
        return start_findings(scenario) + run_findings(
            scenario, self._rows, len(self.histories), on_the_stock
        )

    @contextmanager
    def _recording_failures(self) -> Iterator[None]:
        """Record an error of the analysis in `failures`, so that the simulated years survive it."""
        try:
            yield
        except Exception as error:
            self.failures.append(describe_error(error))

    def __repr__(self) -> str:
        return "\n".join([*self.findings, table_text(self.shown(judged=True, meaning=False))])

    def shown(self, judged: bool, meaning: bool = True) -> pd.DataFrame:
        """Return a table for display, without its uninformative rows.

        It has the quantities with a verdict if `judged` is true, and those without one otherwise.
        """
        rows = [row for row in worth_showing(self._rows) if bool(row["verdict"]) == judged]
        columns = ["quantity", "observed", "low", "high", "predicted", "reference"]
        if judged:
            columns += ["gap_low", "gap_high", "tolerance", "verdict"]
        if meaning:
            columns.append("meaning")
        return pd.DataFrame(rows, columns=columns)

    @property
    def changes(self) -> pd.DataFrame:
        """The stock's numbers and traits at the start (or today) and in the last years of the run.

        Each row has the mean change over the replicates, and its 95% confidence interval.
        """
        rows = [one.as_row() for one in self.stock_changes.changes] if self.stock_changes else []
        return pd.DataFrame(rows, columns=["quantity", "before", "after", "change", "low", "high"])

    @property
    def leads_with_theory(self) -> bool:
        """Whether the comparison with theory is the run's answer, as it is for the papers."""
        by_name = {row["quantity"]: row for row in self._rows}
        return analysis_of(self.scenario).leads_with_theory(by_name)

    @property
    def comparisons(self) -> pd.DataFrame:
        """The observed and predicted values, with a row for each quantity that has a verdict."""
        return pd.DataFrame([row for row in self._rows if row["verdict"]], columns=COLUMNS)

    @property
    def measurements(self) -> pd.DataFrame:
        """The observed values of the quantities that have no verdict, with a row for each."""
        rows = [row for row in self._rows if not row["verdict"]]
        return pd.DataFrame(rows, columns=COLUMNS).drop(
            columns=["tolerance", "verdict", "samples_needed", "gap", "gap_low", "gap_high"]
        )

    @cached_property
    def timeseries(self) -> pd.DataFrame:
        """The yearly census, with a row per replicate, year and site."""
        return pd.concat(map(self._table_of, self.histories), ignore_index=True)

    def _table_of(self, history: History) -> pd.DataFrame:
        return tidy(history.series, self.scenario, history.replicate)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Further tables by name: the model's own, such as `attractors`, and a user's reporters."""
        rows: dict[str, list[dict[str, Any]]] = {}
        for findings in self._findings:
            for name, more in findings.tables.items():
                rows.setdefault(name, []).extend(more)
        reports: dict[str, list[pd.DataFrame]] = {}
        for history in self.histories:
            for name, columns in history.reports.items():
                report = pd.DataFrame(columns)
                reports.setdefault(name, []).append(
                    report.assign(replicate=history.replicate)[["replicate", *report]]
                )
        tables = {name: pd.concat(pieces, ignore_index=True) for name, pieces in reports.items()}
        return tables | {name: from_rows(table) for name, table in rows.items()}

    @cached_property
    def notes(self) -> list[Sentence]:
        """Warnings about the run, such as unmet assumptions, extinctions and replaced rules."""
        notes = [warning("run_analysis_failed", error=error) for error in self.failures[:3]]
        notes += self._notes_on_size() + self._warnings
        years = [
            self.scenario.calendar(h.extinction_year)
            for h in self.histories
            if h.extinction_year is not None
        ]
        if years and self.scenario.simulated_share >= 1:
            notes.append(
                Note(
                    "years_of_extinction",
                    died=len(years),
                    replicates=len(self.histories),
                    first=min(years),
                    last=max(years),
                )
            )
        if self._replaced_rules:
            notes.append(Note("run_has_own_rules", rules=self._replaced_rules))
        if self._is_own_engine:
            notes.append(Note("run_has_own_engine", engine=self._engine))
        notes += [one.note for one in self.verdict_caveats]
        if self._rows and self.comparisons.empty and not (self.verdict_caveats or self.failures):
            notes.append(Note("nothing_to_compare_with"))
        return sentences(notes)

    def _notes_on_size(self) -> list[Note]:
        scenario, complete = self.scenario, [one for one in self.histories if not one.stop_reason]
        if not complete:
            return []
        years = summary_years(scenario)
        means = np.mean([one.series[scenario.COUNTED][years].mean(axis=0) for one in complete], 0)
        return [*plausibility_of(scenario).notes_on_size(scenario, means.tolist())]

    @cached_property
    def verdict_caveats(self) -> list[Sentence]:
        """Notes on why a quantity has no verdict, and on replicates that stopped early.

        They also say why a published value differs from the infinite-stock limit, where it does.
        """
        explained: dict[str, Note] = {}
        for measure in (measure for one in self._findings for measure in one.measures):
            # With noise, each replicate has this note with its own numbers. Keep the first.
            if measure.note:
                explained.setdefault(measure.quantity, measure.note)
        caveats = list(dict.fromkeys(sentences(explained.values())))[:_MOST_EXPLAINED]
        if stopped := [history for history in self.histories if history.stop_reason]:
            note = warning(
                "replicates_stopped_early",
                stopped=len(stopped),
                replicates=len(self.histories),
                why=stopped[0].stop_reason,
            )
            caveats.append(say(note))
        return caveats

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        summary = {
            "format": files.FORMAT,
            "model": self.scenario.model,
            "seed": self.scenario.seed,
            "engine": self._engine,
            "replaced_rules": self._replaced_rules,
            "versions": versions(),
            **coded(findings=self.findings, notes=self.notes),
            "changes": self.changes.to_dict("records"),
            "comparisons": self.comparisons.to_dict("records"),
            "measurements": self.measurements.to_dict("records"),
            "replicates": [
                {
                    "replicate": history.replicate,
                    "last_year": self.scenario.calendar(history.last_year),
                    "extinction_year": self.scenario.calendar(history.extinction_year),
                    "stop_reason": history.stop_reason,
                    **findings.labels,
                }
                for history, findings in zip(self.histories, self._findings, strict=False)
            ],
        }
        return files.without_nan(summary | self._findings[-1].summary)

    def write_tables(self, folder: Path) -> None:
        """Write the result's files. The time series is first, so a later failure cannot lose it."""
        with files.atomic_write(folder / "timeseries.csv") as file:
            for history in self.histories:
                files.append_csv(file, self._table_of(history))
        write_scenario(folder, self.scenario)
        files.write_text(folder / "summary.json", files.to_json(self.summary))
        for name, table in self.tables.items():
            if not table.empty:
                files.write_csv(folder / f"{name}.csv", table)
        if len(self.tables.get("pedigree", ())):
            text = msprime_pedigree(self.tables["pedigree"], self.scenario.generation)
            files.write_text(folder / "pedigree.txt", text)
        if "individuals" in self.tables:
            for name, text in genetics_files(self.tables["individuals"]).items():
                files.write_text(folder / name, text)


# ── Sampled fish's markers for Genepop and as VCF, and a pedigree for msprime ─────────────────────


def _labels(rivers: list[str]) -> dict[str, str]:
    """Return a unique label for each river, made of ASCII letters, digits and hyphens."""
    labels = [re.sub("[^A-Za-z0-9]+", "-", anyascii(name)).strip("-") for name in rivers]
    if len(set(map(str.casefold, labels))) < len(labels) or {"", "0"} & set(labels):
        labels = [f"{label or 'river'}-{number}" for number, label in enumerate(labels, start=1)]
    return dict(zip(rivers, labels, strict=True))


def _markers(individuals: pd.DataFrame) -> pd.DataFrame:
    """Return the number of copies of the second allele at each marker, with a named row per fish.

    Each name has exactly one underscore, at which PLINK splits it into the river and the fish.
    """
    labels = _labels(individuals["site"].unique().tolist())
    fish = individuals[["replicate", "year", "site"]].itertuples()
    names = [
        f"{labels[row.site]}_r{row.replicate}-y{row.year}-{number}"
        for number, row in enumerate(fish, start=1)
    ]
    return individuals.filter(regex=r"^marker_\d+$").set_axis(names)


def genetics_files(individuals: pd.DataFrame) -> dict[str, str]:
    """Return the text of the Genepop and VCF files by file name, or nothing without markers.

    The number that ends a fish's name is its row in `individuals`, counted from 1.
    """
    markers = _markers(individuals)
    if markers.empty:
        return {}
    genepop, last = ["Markers simulated by ibm-migration", *markers.columns], None
    groups = individuals[["replicate", "year", "site"]].itertuples(index=False)
    for group, name, copies in zip(groups, markers.index, markers.to_numpy(), strict=True):
        if group != last:
            genepop.append("Pop")
        genepop.append(f"{name} , " + " ".join(("0101", "0102", "0202")[n] for n in copies))
        last = group
    # The loci are unlinked. PLINK takes chromosome 0 to mean that they have no place on a map.
    vcf = [
        "##fileformat=VCFv4.2",
        "##contig=<ID=0>",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *markers.index]),
    ]
    for position, (locus, copies) in enumerate(markers.items(), start=1):
        genotypes = "\t".join(("0/0", "0/1", "1/1")[n] for n in copies)
        vcf.append(f"0\t{position}\t{locus}\tA\tC\t.\tPASS\t.\tGT\t{genotypes}")
    return {"markers.gen": "\n".join(genepop) + "\n", "markers.vcf": "\n".join(vcf) + "\n"}


def msprime_pedigree(pedigree: pd.DataFrame, generation: int) -> str:
    """Return the first replicate's pedigree in the format that `msprime.parse_pedigree` reads.

    A fish's time is in generations before the latest birth. The samples are the fish of the last
    generation that have no offspring in the pedigree, since msprime cannot sample a parent.
    """
    fish = pedigree[pedigree["replicate"] == pedigree["replicate"].iloc[0]]
    time = (fish["birth_year"].max() - fish["birth_year"]) / generation
    is_a_parent = fish["id"].isin(fish["mother"].dropna()) | fish["id"].isin(
        fish["father"].dropna()
    )
    is_sample = ~is_a_parent & ((time < 1) | (fish["spawnings"] == 0))
    table = fish[["id", "mother", "father"]].assign(time=time, is_sample=is_sample.astype(int))
    rows = table.to_csv(sep=" ", na_rep=".", index=False, header=False, lineterminator="\n")
    return f"# id parent0 parent1 time is_sample\n{rows}"
