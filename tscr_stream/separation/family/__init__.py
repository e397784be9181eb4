"""Families: tracks whose phases are locked to multiples of one fundamental's."""
