"""Benchmark files -> cells -> jobs -> stored results."""
