"""How short, how few and how noisy units may be: the miniaturization analysis of a cohort."""
