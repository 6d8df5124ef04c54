"""FSQP (Zhou and Tits, 1990), as printed and with additions, and the SQP that shares its steps."""
