description: 16 signals on the sine-cosine basis, in Laplacian noise.
source: Kearsley (2001), Table 5, prints -44.076. The expected value is the best of many SLSQP starts.
signal_set: {noise: laplacian, basis: sine-cosine, signals: 16}
expect: {objective: -44.076245, tolerance: 1e-5}
