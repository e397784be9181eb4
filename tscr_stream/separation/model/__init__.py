"""Tracks: how they are stored, evaluated and spliced."""
