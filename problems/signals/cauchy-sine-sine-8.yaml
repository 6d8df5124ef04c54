description: 8 signals on the sine-sine basis, in Cauchy noise.
source: Kearsley (2001), Table 4, prints -22.731. The expected value is the best of many SLSQP starts.
signal_set: {noise: cauchy, basis: sine-sine, signals: 8}
expect: {objective: -22.730541, tolerance: 1e-5}
