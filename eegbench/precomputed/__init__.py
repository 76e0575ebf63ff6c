"""Embeddings or scores that were made elsewhere -> a cell. docs/score.md describes it."""
