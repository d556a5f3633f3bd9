"""A file's stored signals as an EegSource: EEG only, in µV, at one rate, with its pauses."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spikemesh._eeg.formats.stored import CHANNEL_MARK, GAP_LABEL, Layout, StoredEeg
from spikemesh._eeg.labels import Ignored, choose_channels
from spikemesh._eeg.limits import check_channel_count, check_time_line
from spikemesh._eeg.names import listed
from spikemesh._eeg.source import EegSource, Floats, Gap
from spikemesh._eeg.voltage import check_unit, is_unstated, microvolts_per, scale_warning
from spikemesh._errors import SpikemeshError

# Half the length of scipy's resampling filter, in periods of the slower rate.
_RESAMPLING_REACH = 10


class EegFile(EegSource):
    """`unit` overrides the header's. `keep` names electrodes that are EEG despite their labels."""

    format: str
    labels: Sequence[str]
    """Each channel's label in the file."""
    ignored: Sequence[Ignored]
    layout: Layout | None
    """The positions that the file or its sidecars give."""

    def __init__(
        self, name: str, stored: StoredEeg, *, unit: str | None = None, keep: Collection[str] = ()
    ) -> None:
        check_channel_count(name, len(stored.signals))
        if unit is not None:
            _override_unit(stored, unit)
        placed = stored.layout.points if stored.layout else ()
        chosen, self.ignored = choose_channels(stored.signals, [*keep, *placed])
        if not chosen:
            reasons = listed((f"{each.label} ({each.reason})" for each in self.ignored), 5)
            raise SpikemeshError(
                f"{name} has no EEG channels. It has: {reasons or 'annotations only'}. "
                "Give the file that holds the EEG, or --eeg-unit if its unit is wrong."
            )
        self.name, self.format, self.start = name, stored.format, stored.start
        self.channels, self.layout = tuple(chosen.values()), stored.layout
        self._stored, self._rows = stored, list(chosen)
        self._signals = [stored.signals[row] for row in chosen]
        self.labels = tuple(signal.label for signal in self._signals)
        self._gains = np.array([microvolts_per(signal.unit) or 1.0 for signal in self._signals])
        self.prefilter = Counter(s.prefilter for s in self._signals).most_common(1)[0][0]
        rates = Counter(signal.rate_hz for signal in self._signals)
        self.rate_hz = max(rates, key=lambda rate: (rates[rate], rate))
        self._lay_out_time()
        self._take_gaps_from_annotations()
        self.warnings = (*stored.warnings, *self._own_warnings())

    def read(self, start: int, stop: int, channels: Sequence[int] | None = None) -> Floats:
        wanted = list(range(len(self.channels)) if channels is None else channels)
        firsts, lasts = self._runs[:, 0].clip(min=start), self._runs[:, 1].clip(max=stop)
        pieces = [
            (int(firsts[run]), int(lasts[run]), int(self._runs[run, 2]))
            for run in np.flatnonzero(firsts < lasts)
            if wanted
        ]
        parts = [self._read_stored(first - lag, last - lag, wanted) for first, last, lag in pieces]
        if len(parts) == 1 and parts[0].shape[1] == stop - start:
            block = parts[0]
        else:
            block = np.full((len(wanted), stop - start), np.nan, np.result_type("f4", *parts[:1]))
            for (first, last, _), part in zip(pieces, parts, strict=True):
                block[:, first - start : last - start] = part
        overlaps = (self._skips[:, 0] < stop) & (self._skips[:, 1] > start)
        for first, last, channel in self._skips[overlaps]:
            rows = slice(None) if channel < 0 else np.equal(wanted, channel)
            block[rows, max(first - start, 0) : last - start] = np.nan
        return block

    def _read_stored(self, start: int, stop: int, channels: list[int]) -> Floats:
        if all(self._signals[channel].rate_hz == self.rate_hz for channel in channels):
            block = self._stored.read([self._rows[channel] for channel in channels], start, stop)
        else:
            block = np.array([self._resampled(start, stop, channel) for channel in channels])
        if (self._gains[channels] != 1).any():
            block *= self._gains[channels, None]
        return block

    def _resampled(self, start: int, stop: int, channel: int) -> Floats:
        from scipy.signal import resample_poly

        rate_hz, rows = self._signals[channel].rate_hz, [self._rows[channel]]
        up, down = Fraction(self.rate_hz / rate_hz).limit_denominator(10**6).as_integer_ratio()
        # Whole periods of both rates, so that a sample's value does not depend on the block.
        margin = math.ceil(_RESAMPLING_REACH / min(up, down)) + 1
        first, last = max(start // up - margin, 0), -(-stop // up) + margin
        stored_count = round(self._stored.stored_s * rate_hz)
        own = self._stored.read(rows, first * down, min(last * down, stored_count))[0]
        # This window keeps an electrode's offset from coming through as a ripple.
        resampled = resample_poly(own, up, down, window=("kaiser", 10.0), padtype="edge")
        return resampled[start - first * up : stop - first * up]

    def _lay_out_time(self) -> None:
        """Set `_runs`: rows of (first sample, end, samples of pause before it)."""
        pauses, rate_hz = self._stored.pauses, self.rate_hz
        paused_s = np.cumsum([0.0, *(pause.duration_s for pause in pauses)])
        check_time_line(self.name, rate_hz, self._stored.stored_s + paused_s[-1])
        edges_s = np.array([0.0, *(pause.stored_s for pause in pauses), self._stored.stored_s])
        edges, lags = (np.rint(times * rate_hz).astype(np.int64) for times in (edges_s, paused_s))
        if edges[-1] < 1:
            raise SpikemeshError(f"{self.name} holds no samples. Copy or export it again.")
        self._runs = np.stack([edges[:-1] + lags, edges[1:] + lags, lags], axis=1)
        self.sample_count = int(self._runs[-1, 1])
        self.gaps = tuple(
            Gap(float(end / rate_hz), float((first - end) / rate_hz), "the recording was paused")
            for end, first in zip(self._runs[:-1, 1], self._runs[1:, 0], strict=True)
            if first > end
        )

    def _take_gaps_from_annotations(self) -> None:
        """Set `_skips`: rows of (first sample, end, channel or -1) that hold filler."""
        skips, annotations = [], []
        for note in sorted(self._stored.annotations, key=lambda note: note.onset_s):
            text, _, label = note.text.partition(CHANNEL_MARK)
            if text.upper() != GAP_LABEL:
                annotations.append(note)
            elif not label or label in self.labels:
                # MNE starts a gap half a sample early, so a half rounds up.
                edges = np.array([note.onset_s, note.onset_s + note.duration_s]) * self.rate_hz
                first, last = np.floor(edges + 0.51).clip(0, self.sample_count).astype(int).tolist()
                if last > first:
                    skips.append((first, last, self.labels.index(label) if label else -1))
        self.annotations, skips = tuple(annotations), list(dict.fromkeys(skips))
        self._skips = np.array(skips, np.int64).reshape(-1, 3)
        reason, rate_hz = "nothing was recorded", self.rate_hz
        marked = [
            Gap(first / rate_hz, (last - first) / rate_hz, reason, None if channel < 0 else channel)
            for first, last, channel in skips
        ]
        self.gaps = tuple(sorted([*self.gaps, *marked], key=lambda gap: gap.onset_s))

    def _own_warnings(self) -> list[str]:
        signals = self._signals
        warnings = [
            f"Channel {each.label} of {self.name} is left out: {each.reason}."
            for each in self.ignored
            if each.is_eeg
        ]
        if unstated := [signal.label for signal in signals if is_unstated(signal.unit)]:
            warnings.append(
                f"{self.name} gives no unit for {listed(unstated, 4)}, so µV is assumed. "
                "If that is wrong, give --eeg-unit."
            )
        if slow := [f"{s.label} ({s.rate_hz:g} Hz)" for s in signals if s.rate_hz != self.rate_hz]:
            warnings.append(
                f"{self.name} has mixed rates: {listed(slow, 4)} resampled to {self.rate_hz:g} Hz."
            )
        unit = Counter("uV" if is_unstated(s.unit) else s.unit for s in signals).most_common(1)
        if unbelievable := scale_warning(self, unit[0][0]):
            warnings.append(unbelievable)
        return warnings


def _override_unit(stored: StoredEeg, unit: str) -> None:
    """Put `unit` in place of every voltage, or of every unit if none is a voltage."""
    check_unit(unit)
    has_voltages = any(microvolts_per(signal.unit) for signal in stored.signals)
    stored.signals = [
        replace(signal, unit=unit)
        if microvolts_per(signal.unit) or is_unstated(signal.unit) or not has_voltages
        else signal
        for signal in stored.signals
    ]
