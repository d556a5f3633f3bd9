"""A plan's folder, with the placement sheet in it."""

from pathlib import Path

from spikemesh._output import new_folder
from spikemesh._placement.plan import Plan
from spikemesh._placement.plan_files import PLAN_FILE, write_plan
from spikemesh._report.sheet import write_sheet

SHEET_FILE = "placement.html"


def save_plan(plan: Plan, folder: Path) -> Path:
    """Returns the sheet's path."""
    with new_folder(folder, marker=PLAN_FILE) as scratch:
        write_plan(plan, scratch)
        write_sheet(plan, scratch / SHEET_FILE)
    return folder / SHEET_FILE
