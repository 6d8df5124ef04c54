source: With independent assets, each weight is inverse to its variance.
sets:
  asset: [share, bond]
parameters:
  R: {file: risk.csv}
variables:
  w[asset]: {lower: 0}
  budget: {fixed: 1}
minimize: w @ R @ w
subject_to:
  spent: sum(w) == budget
expect: {objective: 0.8, x: {w: {bond: 0.8, share: 0.2}}}
