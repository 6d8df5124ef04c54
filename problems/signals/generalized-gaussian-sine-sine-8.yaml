description: 8 signals on the sine-sine basis, in generalized Gaussian noise.
source: Kearsley (2001), Table 4, prints -189.09. The expected value is the best of many SLSQP starts.
signal_set: {noise: generalized-gaussian, basis: sine-sine, signals: 8}
expect: {objective: -189.092791, tolerance: 1e-5}
