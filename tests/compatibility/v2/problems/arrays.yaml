source: The nearest point to (3, 4, 0) in the unit ball.
parameters:
  target: [3, 4, 0]
variables:
  x[1..3]: 0.1
minimize: norm(eye(3) @ x - target)
subject_to:
  ball: dot(x, x) <= 1
  steps: diff(x) <= ones(2)
options: {algorithm: interior}
expect: {objective: 4, x: {x: [0.6, 0.8, 0]}}
