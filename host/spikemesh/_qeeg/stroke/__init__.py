"""Features of large-vessel stroke in subhairline EEG, after Groenendijk (2022)."""
