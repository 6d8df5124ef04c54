description: Bringing a cart to rest with limited force and speed, written with matrices and slices.
parameters:
  N: 20
  A: [[1, 0.1], [0, 1]]
  B: [0.005, 0.1]
  initial: [1, 0]
variables:
  x[0..N, 1..2]:
  u[0..N-1]: {lower: -1, upper: 1}
minimize: sum(x**2) + 0.1*u @ u
subject_to:
  start: x[0,:] == initial
  motion[t in 0..N-1]: x[t+1,:] == A @ x[t,:] + B*u[t]
  speed: abs(x[:,2]) <= 0.4
expect: {objective: 13.47346174}   # by Ipopt
