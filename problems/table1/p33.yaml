description: A cubic in a cone, outside a ball. The guide's -4 is a stationary point, not the minimum.
source: Hock and Schittkowski, problem 33.
variables:
  x1: {start: 0, lower: 0}
  x2: {start: 0, lower: 0}
  x3: {start: 3, lower: 0, upper: 5}
minimize: (x1 - 1)*(x1 - 2)*(x1 - 3) + x3
subject_to:
  - cone: x1**2 + x2**2 <= x3**2
  - ball: x1**2 + x2**2 + x3**2 >= 4
expect: {objective: sqrt(2) - 6}
