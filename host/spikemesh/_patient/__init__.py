"""Virtual patients: simulated EEG with spikes at known times."""
