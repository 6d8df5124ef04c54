description: 8 signals on the sine-cosine basis, in generalized Gaussian noise.
source: Kearsley (2001), Table 4, prints -264.18. The expected value is the best of many SLSQP starts.
signal_set: {noise: generalized-gaussian, basis: sine-cosine, signals: 8}
expect: {objective: -264.180040, tolerance: 1e-5}
