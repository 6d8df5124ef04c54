description: 16 signals on the sine-sine basis, in Cauchy noise.
source: Kearsley (2001), Table 5, prints -11.426. The expected value is the best of many SLSQP starts.
signal_set: {noise: cauchy, basis: sine-sine, signals: 16}
expect: {objective: -11.430289, tolerance: 1e-5}
