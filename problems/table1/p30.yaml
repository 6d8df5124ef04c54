description: The nearest point outside a cylinder; a bound and the constraint touch at the solution.
source: Hock and Schittkowski, problem 30.
variables:
  x1: {start: 1, lower: 1, upper: 10}
  x2: {start: 1, lower: -10, upper: 10}
  x3: {start: 1, lower: -10, upper: 10}
minimize: x1**2 + x2**2 + x3**2
subject_to:
  - outside: x1**2 + x2**2 >= 1
expect: {objective: 1}
