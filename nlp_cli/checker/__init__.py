"""The checker: whether a certificate of a minimum, of a conflict or of unboundedness holds.

It is given a problem and a certificate, such as a point with its multipliers, and never a start or a history. Its
only search is the bisection of boxes for a conflict. docs/results.md says what each verdict guarantees.
"""
