description: 16 signals on the sine-sine basis, in Gaussian noise.
source: Kearsley (2001), Table 5, prints -29.314. The expected value is the best of many SLSQP starts.
signal_set: {noise: gaussian, basis: sine-sine, signals: 16}
expect: {objective: -29.313825, tolerance: 1e-5}
