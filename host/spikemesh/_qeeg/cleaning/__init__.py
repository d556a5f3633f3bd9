"""Cleaning by filters, trimming, wavelet bands, trial rejection and ICA."""
