"""spikemesh info"""

from typing import Annotated

import typer

from spikemesh._cli import options


def command(
    eeg: options.SourceArgument,
    electrodes: options.ElectrodesOption = None,
    marks: options.MarksOption = None,
    marks_label: options.MarksLabelOption = None,
    marks_unit: options.MarksUnitOption = None,
    min_score: options.MinScoreOption = None,
    eeg_unit: options.EegUnitOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show what is read from an EEG, and what is ignored."""
    import json

    from spikemesh._eeg.description import as_text, describe
    from spikemesh._eeg.marks import read_marks
    from spikemesh._export.any_source import open_any

    with open_any(eeg, electrodes=electrodes, unit=eeg_unit) as source:
        found = read_marks(source, marks, labels=marks_label, unit=marks_unit, min_score=min_score)
        facts = describe(source, found, electrodes)
    print(json.dumps(facts) if as_json else as_text(facts))
