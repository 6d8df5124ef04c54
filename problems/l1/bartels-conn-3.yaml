description: A damped oscillation fitted to 51 samples. Several parameter sets give the same curve.
source: Bartels and Conn, Problem 3.
parameters:
  t[i in 1..51]: (i - 1)/10
  y[i in 1..51]: exp(-t[i])/2 - exp(-2*t[i]) + exp(-3*t[i])/2
    + 1.5*exp(-1.5*t[i])*sin(7*t[i]) + exp(-2.5*t[i])*sin(5*t[i])
variables:
  x[1..6]: {start: [2, 2, 7, 0, -2, 1]}
define:
  h(s): x[1]*exp(-x[2]*s)*cos(x[3]*s + x[4]) + x[5]*exp(-x[6]*s)
minimize: sum(abs(h(t[i]) - y[i]) for i in 1..51)
expect: {objective: 0.5598130654}
