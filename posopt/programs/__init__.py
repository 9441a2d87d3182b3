"""Optimization on bare arrays, knowing nothing of systems."""
