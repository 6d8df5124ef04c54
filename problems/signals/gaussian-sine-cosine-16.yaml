description: 16 signals on the sine-cosine basis, in Gaussian noise.
source: Kearsley (2001), Table 5, prints -39.742. The expected value is the best of many SLSQP starts.
signal_set: {noise: gaussian, basis: sine-cosine, signals: 16}
expect: {objective: -39.744594, tolerance: 1e-5}
