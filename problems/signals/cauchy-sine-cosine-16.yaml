description: 16 signals on the sine-cosine basis, in Cauchy noise.
source: Kearsley (2001), Table 5, prints -15.688. The expected value is the best of many SLSQP starts.
signal_set: {noise: cauchy, basis: sine-cosine, signals: 16}
expect: {objective: -15.689000, tolerance: 1e-5}
