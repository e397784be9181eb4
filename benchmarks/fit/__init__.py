"""Fits the numbers in `tscr_stream/separation/parameters.py`."""
