variables:
  x: {lower: 0}
  y: {lower: 0}
minimize: x + y
subject_to:
  debt: x + y <= -1
expect: {status: infeasible}
