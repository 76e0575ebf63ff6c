"""Weights & Biases. All that is sent comes from summaries, which hold no EEG."""
