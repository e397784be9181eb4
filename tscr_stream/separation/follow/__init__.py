"""Proposes the course of each track. This stage owns the Kalman states and covariances."""
