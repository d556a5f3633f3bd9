"""A virtual patient, and the recordings that can be made of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from spikemesh._eeg.head import Head
from spikemesh._eeg.source import Channel, EegSource, Floats
from spikemesh._patient.background import Background, add_overlap
from spikemesh._patient.transients import Focus, Transient, everyday_artefacts, spikes

_SPIKE_SLOT_S = 1.5
_MARK_JITTER_S = 0.015


@dataclass(frozen=True)
class Visit:
    """One recording, with the truth about its spikes in order of time."""

    eeg: EegSource
    spike_times_s: Floats
    spike_sizes_uv: Floats
    spike_foci: NDArray[np.integer]
    marks_s: Floats
    """What a cautious detector would mark: the larger half of the spikes, a little off."""


class VirtualPatient:
    """The seed fixes the foci and the background's maps. Foci alternate between hemispheres."""

    def __init__(
        self,
        head: Head,
        seed: int,
        *,
        foci: int = 1,
        median_peak_uv: float = 45.0,
        spikes_per_minute: float = 8.0,
    ) -> None:
        rng = np.random.default_rng([seed, 2])
        side = int(rng.choice([-1, 1]))
        self.head = head
        self.foci = [Focus.draw(rng, side * (-1) ** n, median_peak_uv) for n in range(foci)]
        self._seed = seed
        self._spikes_per_minute = spikes_per_minute

    def visit(
        self,
        minutes: float,
        *,
        number: int = 0,
        rate_hz: float = 250.0,
        misplacement_cm: float = 0.0,
        artefacts: bool = False,
    ) -> Visit:
        """A recording that is computed as it is read. Each `number` has new noise and spikes."""
        seed = (self._seed, number + 1)
        rng = np.random.default_rng([*seed, 3])
        electrodes = self._worn(misplacement_cm, np.random.default_rng([*seed, 4]))
        sample_count = round(minutes * 60 * rate_hz)

        slots = np.arange(1, max(int(minutes * 60 / _SPIKE_SLOT_S) - 1, 1))
        count = min(round(self._spikes_per_minute * minutes), len(slots))
        chosen = np.sort(rng.choice(slots, count, replace=False)) + rng.uniform(0, 0.4, count)
        peaks = np.round(chosen * _SPIKE_SLOT_S * rate_hz)
        foci = rng.integers(len(self.foci), size=count)
        transients, sizes_uv = [], np.empty(count)
        for index, focus in enumerate(self.foci):
            own = foci == index
            found, sizes_uv[own] = spikes(focus, peaks[own], electrodes, rate_hz, rng)
            transients += found
        times_s = peaks / rate_hz
        larger = np.sort(np.argsort(sizes_uv)[count // 2 :])
        marks_s = times_s[larger] + rng.normal(0, _MARK_JITTER_S, len(larger))
        if artefacts:
            transients += everyday_artefacts(electrodes, sample_count, rate_hz, rng)

        background = Background(electrodes, rate_hz, seed)
        eeg = _VirtualEeg(self.head.names, rate_hz, sample_count, background, transients)
        return Visit(eeg, times_s, sizes_uv, foci, marks_s)

    def _worn(self, misplacement_cm: float, rng: np.random.Generator) -> Floats:
        """The electrodes, all turned so that those over the first focus are that far off."""
        axis = np.cross(self.foci[0].position, rng.normal(size=3))
        angle = 2 * np.pi * misplacement_cm / self.head.circumference_cm
        turn = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis))
        return self.head.directions @ turn.as_matrix().T


class _VirtualEeg(EegSource):
    def __init__(
        self,
        names: Sequence[str],
        rate_hz: float,
        sample_count: int,
        background: Background,
        transients: Sequence[Transient],
    ) -> None:
        self.name = "the virtual patient's EEG"
        self.rate_hz = float(rate_hz)
        self.sample_count = sample_count
        self.channels = tuple(Channel(name) for name in names)
        self._background = background
        self._transients = transients
        self._starts = np.array([each.start for each in transients])
        self._stops = self._starts + [each.waves.shape[1] for each in transients]

    def read(self, start: int, stop: int, channels: Sequence[int] | None = None) -> Floats:
        rows = list(range(len(self.channels)) if channels is None else channels)
        block = self._background.read(start, stop, rows)
        for index in np.flatnonzero((self._starts < stop) & (self._stops > start)).tolist():
            transient = self._transients[index]
            add_overlap(block, start, transient.maps[rows] @ transient.waves, transient.start)
        return block
