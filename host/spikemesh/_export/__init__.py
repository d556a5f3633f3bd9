"""EEG and spikes out, as EDF+, BDF+ and BIDS."""
