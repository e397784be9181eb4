"""Threads, buffers and clocks: what moves samples from a source to the sinks."""
