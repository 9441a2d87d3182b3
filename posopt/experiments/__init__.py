"""Batches of problems, sweeps, and the report."""
