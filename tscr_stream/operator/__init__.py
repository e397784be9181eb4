"""The time-scale-chirp-rate (TSC-R) operator of Chui, Jiang, Li and Lu, Algorithm 1 and its bounds."""
