description: 16 signals on the sine-sine basis, in generalized Gaussian noise.
source: Kearsley (2001), Table 5, prints -57.829. The expected value is the best of many SLSQP starts.
signal_set: {noise: generalized-gaussian, basis: sine-sine, signals: 16}
expect: {objective: -57.828494, tolerance: 1e-5}
