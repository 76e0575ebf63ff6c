"""Benchmark files, profiles and search spaces: what can be asked for, before any data is seen."""
