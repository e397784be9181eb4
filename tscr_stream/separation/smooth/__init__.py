"""Fits tracks to the samples. This stage owns the values at the nodes, and their errors."""
