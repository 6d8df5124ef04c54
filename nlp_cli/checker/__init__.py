"""The checker: the only code that must be trusted for a verdict to be true.

It is given a problem and a certificate, such as a point with its multipliers, and never a start or a history. It
searches for nothing. docs/results.md says what each verdict guarantees.
"""
