"""The figures of reports and studies, arranged for their pages."""

import json
from collections import defaultdict
from itertools import groupby
from typing import Any
from urllib.parse import urlencode

from detection.evaluation.units import MEMORYLESS
from skyweb.reports.models import AccuracyReport, Study, VerificationReport
from skyweb.runs.models import Run


def confusion(report: AccuracyReport) -> list[tuple[list[int], int]]:
    """For each label, its frames by count and its frames with no count."""
    return list(zip(report.figures["confusion"], report.figures["unanswered"], strict=True))


def made_with(report: AccuracyReport | VerificationReport) -> list[list[Run]]:
    """The report's runs, in groups that have the same camera keys, method and settings."""
    cited = Run.objects.filter(pk__in=[run["run_id"] for run in report.figures["runs"]])
    groups = defaultdict(list)
    for run in cited.select_related("sequence").defer("sequence__skipped").order_by("pk"):
        groups[json.dumps([run.camera_keys, run.method, run.settings], sort_keys=True)].append(run)
    return list(groups.values())


def study_rows(study: Study) -> list[dict[str, Any]]:
    """A study's rows, each with its number from 1 and the query that fills in its settings."""
    return [
        row
        | {
            "number": number,
            "query": urlencode({"method": row["method"], **row["settings"]}),
            # PostgreSQL keeps a JSON object's keys in an order of its own.
            "by_criterion": [row["criteria"].get(name) for name in MEMORYLESS],
        }
        for number, row in enumerate(study.rows or [], 1)
    ]


def study_tables(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The paper's three tables, and one for `tracker`."""
    by_table = groupby(rows, key=lambda row: row["table"])
    return [{"title": table.capitalize(), "rows": list(own)} for table, own in by_table]


def best_paper_rows(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows of the method `paper` with the most right training frames.

    Picking by the test score would flatter that score.
    """
    paper = [row for row in rows if row["method"] == "paper"]
    most = max((row["train"]["correct"] for row in paper), default=0)
    return [row for row in paper if row["train"]["correct"] == most]
