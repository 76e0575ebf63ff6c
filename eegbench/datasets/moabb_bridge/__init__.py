"""The data sets of MOABB, through its own readers. MOABB is imported on use."""
