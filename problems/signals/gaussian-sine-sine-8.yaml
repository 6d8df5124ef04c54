description: 8 signals on the sine-sine basis, in Gaussian noise.
source: Kearsley (2001), Table 4, prints -69.793. The expected value is the best of many SLSQP starts.
signal_set: {noise: gaussian, basis: sine-sine, signals: 8}
expect: {objective: -69.792685, tolerance: 1e-5}
