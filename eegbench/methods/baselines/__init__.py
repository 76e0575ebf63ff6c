"""Classical methods, and the networks that ETST and CLT are compared with.

A baseline that takes one paper's signal and training is in that paper's folder.
"""
