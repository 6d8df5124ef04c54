description: FSQP with the nonmonotone search, as in the guide's tests.
mode: 1
M: 5
