"""Learning what a patient's spikes look like, and finding them."""
