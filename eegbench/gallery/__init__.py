"""Enrol people, then identify or verify them. A research tool, not a lock."""
