description: 8 signals on the sine-sine basis, in hyperbolic secant noise.
source: Kearsley (2001), Table 4, prints -61.093. The expected value is the best of many SLSQP starts.
signal_set: {noise: hyperbolic-secant, basis: sine-sine, signals: 8}
expect: {objective: -61.092941, tolerance: 1e-5}
