"""A benchmark of EEG identification methods, from a paper's protocol to really new test data."""

__version__ = "0.1.0"
