"""Scores -> numbers. Pure functions in float64; rates are fractions."""
