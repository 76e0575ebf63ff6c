"""Plain torch modules, one file an architecture. They know shapes, and nothing of data sets.

Each takes (batch, channels, time), and has `embed`, whose output feeds `final_layer`.
"""
