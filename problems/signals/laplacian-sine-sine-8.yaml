description: 8 signals on the sine-sine basis, in Laplacian noise.
source: Kearsley (2001), Table 4, prints -63.122. The expected value is the best of many SLSQP starts.
signal_set: {noise: laplacian, basis: sine-sine, signals: 8}
expect: {objective: -63.122374, tolerance: 1e-5}
