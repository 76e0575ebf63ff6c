"""Tiny, seeded copies of the public data sets, in the publishers' formats and with their quirks.

Each module's `write(folder)` lays files out as the publisher serves them, and its `signal` gives
the samples that went into them. To look at one: `python -m tests.tiny uci_eeg FOLDER`.
"""
