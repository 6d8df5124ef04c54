description: Four minima, all of them zeros of both squares. The report lists how often each was reached.
variables:
  x: {lower: -5, upper: 5}
  y: {lower: -5, upper: 5}
minimize: (x**2 + y - 11)**2 + (x + y**2 - 7)**2
options: {global: multistart, starts: 40}
expect: {objective: 0}
