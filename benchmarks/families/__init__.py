"""Families beside the usual tools: pitch against Praat, and order levels against demodulation."""
