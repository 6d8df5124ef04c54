"""AMPL's .nl files, text and binary, into plain arrays."""
