description: Every option of the release that a config can hold without changing the algorithm.
options:
  algorithm: auto
  classic: false
  eps: 1e-9
  miter: 500
  time-limit: 60
  gradient: symbolic
  mode: 0
  M: 5
  hessian: auto
  bigbnd: 1e20
  stc: 1e-8
  crc: 0.01
  idn: -1
  dh: 0.01
  iout: 1
  dsnt: no
  A: [1, 0.2]
  rstrt: no
  iteration: newton
  delay: 3
  loss: 0
  quantum: 0
  starts: 10
  seed: 0
  zeta: 4
  set: {budget: 5}
  no_cache: yes
  jobs: 1
  iprint: 1
