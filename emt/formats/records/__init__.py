"""Reads the waveforms of spreadsheets, instruments and other programs."""
