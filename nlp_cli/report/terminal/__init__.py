"""The reports that are printed."""
