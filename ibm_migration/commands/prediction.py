"""`predict`, which evaluates the deterministic model without simulating fish."""

from pathlib import Path

from ibm_migration.commands import shared_options as shared
from ibm_migration.scenario import Source
from ibm_migration.scenario.input_notes import refuse_misleading
from ibm_migration.scenario.loader import load_checked, name_of
from ibm_migration.study.prediction_result import MATRIX_TABLES, Prediction
from ibm_migration.support import files, output_folders
from ibm_migration.support.display import showing_slow_work
from ibm_migration.support.errors import naming_source
from ibm_migration.support.files import protecting_inputs

_FILES = (
    "prediction.json",
    *(f"{name}.csv" for name in MATRIX_TABLES),
    *output_folders.REPORT_FILES,
)


@protecting_inputs()
@showing_slow_work()
@shared.documents_shared_options
def predict(
    scenario: Source,
    set: shared.Overrides = None,
    *,
    out: files.Folder | None = None,
    report: shared.Report = True,
    overwrite: shared.Overwrite = False,
) -> Prediction:
    """Return the deterministic model's predictions for a scenario, without simulating it.

    Args:
        out: The folder to write the results to. By default, nothing is written.

    Returns:
        The predicted values by name, such as `lambda`, `elasticities` and `ess`. It also has them
        as `tables`, and has the projected `trajectory`.

    Raises:
        InputError: A key, a file or the folder cannot be used. The message names it.
        StorageError: The results could not be written. What was stored before is intact.
    """
    settings = load_checked(scenario, set)
    if out is not None:
        output_folders.check_folder(Path(out), overwrite, _FILES)
    with naming_source(name_of(scenario)):
        refuse_misleading(settings)
        prediction = Prediction(settings)
    if out is not None:
        with output_folders.staged_output(Path(out), overwrite, _FILES) as folder:
            prediction.write_tables(folder)
            if report:
                from ibm_migration.report.prediction_page import write_prediction_report

                with files.explaining_report_errors(Path(out)):
                    write_prediction_report(prediction, folder)
    return prediction
