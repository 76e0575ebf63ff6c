"""Recordings -> filtered continuous signal, cached and memory-mapped."""

# Raise it when the same settings give another signal; stored results go stale.
VERSION = 1
