"""Measurements against the peers. Run `make bench`."""
