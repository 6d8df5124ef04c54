description: 16 signals on the sine-sine basis, in Laplacian noise.
source: Kearsley (2001), Table 5, prints -32.370. The expected value is the best of many SLSQP starts.
signal_set: {noise: laplacian, basis: sine-sine, signals: 16}
expect: {objective: -32.370438, tolerance: 1e-5}
