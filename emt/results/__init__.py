"""Waveforms, events and measures."""
