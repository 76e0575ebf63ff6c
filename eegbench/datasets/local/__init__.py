"""The folder of a user, in any of the three layouts."""
