description: The cheapest AC power flow on a ring of towns, with a plant at every fourth. Try --set n=4000.
parameters:
  n: 48  # a multiple of 4
  g: 2  # each line's conductance and susceptance
  b: -12
  demand[i in 0..n-1]: 0.3 + 0.15*sin(i**2)
  price[k in 0..n//4-1]: 20 + 8*cos(2*k)
variables:
  volts[0..n-1]: {lower: 0.95, upper: 1.05, start: 1}
  angle[0..n-1]: {start: 0}
  power[0..n//4-1]: {lower: 0, upper: 2.5}
  support[0..n//4-1]: {lower: -1, upper: 1}
define:
  real(i, j): g*volts[i]**2 - volts[i]*volts[j]*(g*cos(angle[i] - angle[j]) + b*sin(angle[i] - angle[j]))
  reactive(i, j): -b*volts[i]**2 - volts[i]*volts[j]*(g*sin(angle[i] - angle[j]) - b*cos(angle[i] - angle[j]))
minimize: sum(price[k]*power[k] + 2*power[k]**2 for k in 0..n//4-1)
subject_to:
  - supplied: >-
      sum(power[k] for k in 0..n//4-1 if 4*k == i) - demand[i]
      == real(i, (i + 1) % n) + real(i, (i + n - 1) % n) for i in 0..n-1
  - supported: >-
      sum(support[k] for k in 0..n//4-1 if 4*k == i) - 0.3*demand[i]
      == reactive(i, (i + 1) % n) + reactive(i, (i + n - 1) % n) for i in 0..n-1
  - heat: real(i, (i + 1) % n)**2 + reactive(i, (i + 1) % n)**2 <= 0.9**2 for i in 0..n-1
  - reference: angle[0] == 0
expect: {objective: 276.5487186}   # by Ipopt
