"""The disk and the terminal: safe writes, checksums, the cache, messages. Nothing here computes."""
