name: plant
description: Cobb-Douglas output on a budget, which is split as the exponents are.
parameters: {budget: 10}
variables:
  labour: {start: 1, lower: 0}
  capital: {start: 1, lower: 0, upper: 100}
maximise: labour**0.6*capital**0.4
subject to:
  - cost: labour + 2*capital <= budget
  - -5 <= labour - capital <= 5
options: {mode: 1, M: 3}
expect: {objective: 6**0.6*2**0.4, x: {labour: 6, capital: 2}, max_iterations: 50}
