description: 16 signals on the sine-cosine basis, in generalized Gaussian noise.
source: Kearsley (2001), Table 5, prints -76.138. The expected value is the best of many SLSQP starts.
signal_set: {noise: generalized-gaussian, basis: sine-cosine, signals: 16}
expect: {objective: -76.137702, tolerance: 1e-5}
