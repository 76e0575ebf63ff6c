"""Signal + split -> windows and batches."""
