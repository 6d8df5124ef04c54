description: 8 signals on the sine-cosine basis, in Cauchy noise.
source: Kearsley (2001), Table 4, prints -30.673. The expected value is the best of many SLSQP starts.
signal_set: {noise: cauchy, basis: sine-cosine, signals: 8}
expect: {objective: -30.673349, tolerance: 1e-5}
