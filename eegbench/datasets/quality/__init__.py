"""Checks of the signal itself: dead channels, and copies of a recording."""
