"""Decides which tracks exist, where they end, and what continues what. Only this stage gives ids."""
