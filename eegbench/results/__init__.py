"""The result store and its format."""
