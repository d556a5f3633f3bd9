"""Signals, files, marks, electrodes and head geometry."""
