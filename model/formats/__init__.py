"""Readers and writers of other tools' files: taps, and recordings."""
