"""Least squares: variable projection in a trust region, a search for starts, and the errors of a fit."""
