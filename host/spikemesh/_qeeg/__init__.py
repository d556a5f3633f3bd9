"""Quantitative EEG: montages, cleaning and stroke features."""
