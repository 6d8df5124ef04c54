description: 8 signals on the sine-cosine basis, in Gaussian noise.
source: Kearsley (2001), Table 4, prints -97.551. The expected value is the best of many SLSQP starts.
signal_set: {noise: gaussian, basis: sine-cosine, signals: 8}
expect: {objective: -97.551354, tolerance: 1e-5}
