description: 8 signals on the sine-cosine basis, in Laplacian noise.
source: Kearsley (2001), Table 4, prints -84.463. The expected value is the best of many SLSQP starts.
signal_set: {noise: laplacian, basis: sine-cosine, signals: 8}
expect: {objective: -84.463370, tolerance: 1e-5}
