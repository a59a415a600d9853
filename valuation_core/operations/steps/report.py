"""The quality report's files, from the content that the day gave it."""

from dataclasses import asdict
from typing import Any

from valuation_core.operations.run import Run
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.quality.report import report_files
from valuation_core.storage.objects import Content


def render_report(run: Run) -> None:
    """For the operators to read before the day is published."""
    for name, content in report_files(_whole_report(run)).items():
        run.put(name, content)


def final_report(run: Run, decision: dict[str, Any]) -> dict[str, Content]:
    """The files to publish, which tell of the gate's decision. Those that were rendered do, if the day has passed."""
    if decision["gate"] == "passed" and run.has("report.html"):
        return {name: run.file(name) for name in ("report.json", "report.html")}
    return dict(report_files(_whole_report(run) | decision))


def _whole_report(run: Run) -> dict[str, Any]:
    """With what only the run knows: its id, its revision and its files."""
    provenance = run.provenance
    about = provenance.model_dump(include={"revision", "run_id", "code_version", "simulated"})
    inputs = [asdict(file) for files in provenance.inputs.values() for file in files]
    return run.required(working.REPORT) | about | {"inputs": inputs}
