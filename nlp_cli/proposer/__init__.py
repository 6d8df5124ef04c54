"""The proposer: from where a solver stopped to a certificate for the checker.

It may use anything, guesses and the run's history included, since a mistake here can only lose a solve.
"""
