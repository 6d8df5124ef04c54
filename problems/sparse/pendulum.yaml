description: Swing a pendulum up with a motor too weak to lift it, at the least effort. Try --set n=20000.
parameters: {n: 100, duration: 10, step: duration/n, strongest: 0.5}
variables:
  angle[k in 0..n]: {start: pi*k/n}
  speed[0..n]: {start: 0}
  torque[1..n]: {lower: -strongest, upper: strongest}
minimize: step*sum(torque[k]**2 for k in 1..n)
subject_to:
  - turn: angle[k] == angle[k-1] + step*(speed[k] + speed[k-1])/2 for k in 1..n
  - push: speed[k] == speed[k-1] + step*(torque[k] - (sin(angle[k]) + sin(angle[k-1]))/2) for k in 1..n
  - hanging: angle[0] == 0
  - upright: angle[n] == pi
  - at_rest: speed[k*n] == 0 for k in 0..1
expect: {objective: 1.195711956}   # by Ipopt
