description: Holt's exponential smoothing, as two recurrences that share their errors. The sales are synthetic.
source: The expected values are from a plain loop inside scipy's least_squares.
data: sales.csv
parameters: {n: len(sales)}
variables:
  alpha: {lower: 0, upper: 1}
  beta: {lower: 0, upper: 1}
  first_trend: 0
define:
  error[t in 2..n]: sales[t] - level[t-1] - trend[t-1]
  level[t in 1..n]: sales[1] if t == 1 else level[t-1] + trend[t-1] + alpha*error[t]
  trend[t in 1..n]: first_trend if t == 1 else trend[t-1] + beta*error[t]
  next: level[n] + trend[n]
minimize: sum(error**2)
expect:
  objective: 1017.390142
  x: {alpha: 0.3286772, beta: 0.1840899}
