"""The cut-offs that Groenendijk (2022, table 7) found in 37 patients, 13 with an occlusion."""

from dataclasses import dataclass

CAUTION = (
    "These are research figures, not a diagnosis. The cut-offs come from 37 patients in one "
    "hospital, with subhairline electrodes, and were not tested on others. Those for one "
    "hemisphere apply to the side of the lesion, which EEG alone does not give."
)


@dataclass(frozen=True)
class CutOff:
    feature: str
    occlusion_if: str
    value: float
    auc: float
    sensitivity: float
    specificity: float


CUT_OFFS = (
    CutOff("pdbsi_theta", ">", 0.29, 0.88, 0.85, 0.83),
    CutOff("relative_power_alpha", "<", 0.10, 0.76, 0.69, 0.88),
    CutOff("dar", ">", 0.61, 0.75, 0.62, 0.88),
    CutOff("pdbsi_broad", ">", 0.31, 0.75, 0.46, 0.88),
    CutOff("pdbsi_alpha", ">", 0.26, 0.74, 0.62, 0.88),
    CutOff("pdbsi_delta", ">", 0.32, 0.73, 0.46, 0.92),
    CutOff("coherence_delta", ">", 0.25, 0.68, 0.50, 0.83),
    CutOff("sample_entropy_theta", "<", 0.21, 0.68, 0.46, 0.92),
)
