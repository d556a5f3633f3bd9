"""Units of voltage as headers spell them, and whether values are believable as EEG."""

import re

import numpy as np

from spikemesh._eeg.source import EegSource
from spikemesh._errors import SpikemeshError

# After µ and μ come µ in Shift JIS, GBK, code page 437 and twice-encoded UTF-8, as Windows-1252
# shows them, and what is left of it once an exporter has replaced it.
_PREFIXES = {
    1.0: r"u|µ|μ|ƒê|¦ì|æ|âµ|î¼|\?+|\ufffd+|mi[ck]ro|mc|mk|mu|мк|ìê",
    1e3: r"m|milli|м",
    1e6: r"",
    1e-3: r"n|nano",
}
_BELIEVABLE_UV = (0.1, 1000.0)
_NAMED_UNITS = {"uV": 1.0, "mV": 1e3, "V": 1e6, "nV": 1e-3}
_TYPICAL_UV = 15.0
_PROBES = 9


def microvolts_per(unit: str) -> float | None:
    """How many µV one `unit` is, or None if it is no voltage."""
    spelled = re.sub(r"[\s\[\]().-]", "", unit).lower()
    for factor, prefix in _PREFIXES.items():
        if re.fullmatch(f"(?:{prefix})(?:v|volts?|в|â)", spelled):
            return factor
    return None


def is_unstated(unit: str) -> bool:
    return unit.strip().lower() in ("", "n/a", "na", "-", "?", "none", "unknown")


def check_unit(unit: str) -> None:
    if microvolts_per(unit) is None:
        raise SpikemeshError(f"--eeg-unit must be uV, mV, V or nV, not {unit!r}.")


def scale_warning(source: EegSource, unit: str) -> str | None:
    """A warning if the signals, read in `unit`, are far too large or too small to be EEG."""
    size_uv = _typical_size_uv(source)
    if size_uv == 0 or _BELIEVABLE_UV[0] <= size_uv <= _BELIEVABLE_UV[1]:
        return None
    stored = size_uv / (microvolts_per(unit) or 1.0)
    likely = min(_NAMED_UNITS, key=lambda u: abs(np.log(stored * _NAMED_UNITS[u] / _TYPICAL_UV)))
    advice = f"If its values are really in {likely}, add --eeg-unit {likely}."
    if _NAMED_UNITS[likely] == microvolts_per(unit):
        advice = "Check the calibration with which it was exported."
    size = np.format_float_positional(size_uv, 2, fractional=False, trim="-")
    return (
        f"Read in {unit}, the EEG in {source.name} is about {size} µV rms, which is too "
        f"{'large' if size_uv > _TYPICAL_UV else 'small'} for EEG. {advice}"
    )


def _typical_size_uv(source: EegSource) -> float:
    """The median rms of single seconds without their trend, over channels that are not flat."""
    length = min(max(round(source.rate_hz), 8), source.sample_count)
    starts = np.unique(np.linspace(0, source.sample_count - length, _PROBES).astype(int))
    rows = np.concatenate([source.read(start, start + length) for start in starts.tolist()])
    rows = rows[np.isfinite(rows).all(axis=1)].astype(float)
    rows = rows[np.ptp(rows, axis=1) > 0]
    if not len(rows):
        return 0.0
    time = np.arange(length) - (length - 1) / 2
    return float(np.median((rows - np.outer(rows @ time / (time @ time), time)).std(axis=1)))
