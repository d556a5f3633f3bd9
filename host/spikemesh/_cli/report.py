from pathlib import Path
from typing import Annotated

import typer

from spikemesh._cli.options import EegUnitOption, SourceArgument


def command(
    recording: SourceArgument,
    plan: Annotated[
        Path, typer.Option("--plan", metavar="PLAN", help="The folder that `plan` wrote.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The HTML file to write.")
    ],
    eeg_unit: EegUnitOption = None,
) -> None:
    """Write a report on a recording's spikes.

    It has rates, the diary, coverage and example traces.
    It detects the spikes first, unless `detect` or `review` already has.
    """
    from spikemesh._cli.terminal import progress_shown, warn
    from spikemesh._export.any_source import open_any
    from spikemesh._output import check_not_an_input
    from spikemesh._pages import words
    from spikemesh._pages.render import check_page_name
    from spikemesh._placement.plan_files import load_plan
    from spikemesh._report.report import write_report

    check_not_an_input(output, recording)
    check_page_name(output)
    loaded = load_plan(plan)
    with open_any(recording, unit=eeg_unit, keep=loaded.electrodes) as source:
        warn(source.warnings)
        with progress_shown() as progress:
            rate = write_report(source, loaded, output, progress).overall
    hourly = f", or {words.figure(rate.per_hour)} per hour" if rate.usable_s else ""
    spikes = words.count(rate.count, "spike")
    print(f"{spikes} in {words.duration(rate.usable_s)} of usable time{hourly}.")
    print(f"Wrote {output}")
