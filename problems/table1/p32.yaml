description: The worked example of the FSQP guide.
source: Hock and Schittkowski, problem 32.
variables:
  x1: {start: 0.1, lower: 0}
  x2: {start: 0.7, lower: 0}
  x3: {start: 0.2, lower: 0}
minimize: (x1 + 3*x2 + x3)**2 + 4*(x1 - x2)**2
subject_to:
  - x1**3 - 6*x2 - 4*x3 + 3 <= 0
  - budget: x1 + x2 + x3 == 1
expect:
  objective: 1
  x: {x1: 0, x2: 0, x3: 1}
