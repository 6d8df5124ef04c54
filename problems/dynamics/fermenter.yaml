description: >
  Monod's growth of cells on sugar, fitted with no starting values. The readings are synthetic, in grams per litre.
source: The expected values are from scipy's solve_ivp inside least_squares.
data: fermenter.csv
variables:
  mu: {lower: 0}
  Ks: {lower: 0}
  Y: {lower: 0}
  X0: {lower: 0}
define:
  growth: mu*S/(Ks + S)*X
  doubling: log(2)/mu
odes:
  X: {rate: growth, initial: X0}
  S: {rate: -growth/Y, initial: 20}
minimize: sum((X(hour) - cells)**2 + (S(hour) - sugar)**2)
expect:
  objective: 0.5504461
  x: {mu: 0.4377174, Ks: 3.890665, Y: 0.422023, X0: 0.2676647}
  tolerance: 1e-5
