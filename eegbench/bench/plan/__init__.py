"""Request -> selection -> cells -> jobs. Nothing here trains."""
