description: The conditions hold, yet the fixed point (1, 0) misses the second constraint. The optimum is (0.5, 0).
variables:
  x1: {lower: 0, upper: 2}
  x2: {lower: 0, upper: 2}
maximize: x1 + x2
subject_to:
  - x1 <= 1
  - x2 <= 0.25 - 0.5*x1
algorithm: flipschitz
expect: {status: not_qualified}
