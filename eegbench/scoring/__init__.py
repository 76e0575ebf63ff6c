"""Doing a job: fitting a method, and turning its answers into counts of errors."""
