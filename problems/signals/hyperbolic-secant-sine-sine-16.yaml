description: 16 signals on the sine-sine basis, in hyperbolic secant noise.
source: Kearsley (2001), Table 5, prints -29.577. The expected value is the best of many SLSQP starts.
signal_set: {noise: hyperbolic-secant, basis: sine-sine, signals: 16}
expect: {objective: -29.576615, tolerance: 1e-5}
