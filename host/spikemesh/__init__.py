"""Wearable EEG: plan where units go, record from them, and detect spikes."""
