"""Weights & Biases. All that is sent comes from summaries and curves, which hold no EEG."""
