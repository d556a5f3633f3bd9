"""What counts as a good contact with the skin."""

LARGEST_IMPEDANCE_OHM = 100e3
"""Of a unit's two electrodes in series."""
