# The interface of the first release. Frozen: a later version may only add to it.
flags:
  solve: --A, --M, --algorithm auto, --algorithm conopt, --algorithm flipschitz, --algorithm fsqp, --algorithm l1, --algorithm
    sqp, --bigbnd, --classic, --config, --crc, --csv, --delay, --dh, --dsnt, --eps, --global es, --global homotopy, --global
    mlsl, --global multistart, --gradient central, --gradient forward, --gradient symbolic, --hessian auto, --hessian
    bfgs, --idn, --iout, --iprint, --iteration async, --iteration lagrangian, --iteration newton, --iteration sync, --jobs,
    --json, --loss, --miter, --mode, --no-cache, --no-classic, --no-dsnt, --no-json, --no-rstrt, --plot, --quantum, --radius,
    --rstrt, --scheduler, --seed, --set, --starts, --stc, --sweep, --time-limit, --trace, --xlam, --zeta, paths
  test: --A, --M, --against, --algorithm auto, --algorithm conopt, --algorithm flipschitz, --algorithm fsqp, --algorithm
    l1, --algorithm sqp, --bigbnd, --classic, --config, --crc, --csv, --delay, --dh, --dsnt, --eps, --global es, --global
    homotopy, --global mlsl, --global multistart, --gradient central, --gradient forward, --gradient symbolic, --hessian
    auto, --hessian bfgs, --idn, --iout, --iteration async, --iteration lagrangian, --iteration newton, --iteration sync,
    --jobs, --json, --junit, --loss, --miter, --mode, --no-cache, --no-classic, --no-dsnt, --no-json, --no-rstrt, --quantum,
    --radius, --rstrt, --save, --scheduler, --seed, --set, --starts, --stc, --sweep, --time-limit, --xlam, --zeta, paths
  check: --config, --no-cache, --set, file
  compare: --A, --M, --bigbnd, --config, --crc, --delay, --dh, --dsnt, --eps, --gradient central, --gradient forward,
    --gradient symbolic, --hessian auto, --hessian bfgs, --idn, --iout, --jobs, --json, --loss, --miter, --no-cache, --no-dsnt,
    --no-json, --no-rstrt, --quantum, --radius, --rstrt, --seed, --set, --starts, --stc, --time-limit, --xlam, --zeta,
    file
  demo: topic all, topic conopt, topic flipschitz, topic fsqp, topic l1, topic signals, topic writing
  examples: name
  schema: ''
  completion: shell bash, shell fish, shell zsh
json:
  all: algorithm text, constraints list, file text, inform number, iterations number, message text, name text, ncallc
    number, ncallf number, notes list, reason text, seconds.load number, seconds.solve number, status text, violation
    number
  conflict.yaml: bound_multipliers.x, bound_multipliers.y, conflict list, conflict[] text, constraints[].active boolean,
    constraints[].multiplier, constraints[].name text, constraints[].value number, infeasibility.minimal boolean, infeasibility.proved
    boolean, ktnorm, objective number, second_order, x.x number, x.y number
  disc.nlp: bound_multipliers.x1 number, bound_multipliers.x2 number, constraints[].active boolean, constraints[].multiplier
    number, constraints[].name text, constraints[].value number, ktnorm number, objective number, second_order text, x.x1
    number, x.x2 number
  line.yaml: bound_multipliers.a number, bound_multipliers.b number, ktnorm number, l1.interpolated list, l1.interpolated[]
    text, l1.interpolated_count number, l1.largest list, l1.largest[].name text, l1.largest[].residual number, l1.largest[].suspect
    boolean, l1.least_squares.objective number, l1.least_squares.values list, l1.least_squares.values[] number, l1.least_squares.x.a
    number, l1.least_squares.x.b number, l1.residuals list, l1.residuals[] number, l1.suspect_count number, objective
    number, second_order text, x.a number, x.b number
  minimax.yaml: bound_multipliers.x number, ktnorm number, minimax.active number, minimax.pieces number, objective number,
    second_order text, x.x number
  order.yaml: bound_multipliers.u list, bound_multipliers.u[] number, bound_multipliers.v list, bound_multipliers.v[]
    list, bound_multipliers.v[][], bound_multipliers.v[][] number, constraints[].active list, constraints[].active[] boolean,
    constraints[].index list, constraints[].index[] list, constraints[].index[] number, constraints[].index[][] number,
    constraints[].multiplier list, constraints[].multiplier[] number, constraints[].name text, constraints[].value list,
    constraints[].value[] number, ktnorm number, objective number, second_order text, x.u list, x.u[] number, x.v list,
    x.v[] list, x.v[][], x.v[][] number
  own-names.nlp: bound_multipliers.days number, bound_multipliers.fixed number, bound_multipliers.mean number, bound_multipliers.norm
    number, bound_multipliers.round number, bound_multipliers.rows number, ktnorm number, objective number, second_order
    text, x.days number, x.fixed number, x.mean number, x.norm number, x.round number, x.rows number
  own-names.yaml: bound_multipliers.dot list, bound_multipliers.dot[] number, bound_multipliers.lambda number, bound_multipliers.norm
    number, ktnorm number, objective number, second_order text, x.dot list, x.dot[] number, x.lambda number, x.norm number
  plant.yaml: bound_multipliers.capital number, bound_multipliers.labour number, constraints[].active boolean, constraints[].multiplier
    number, constraints[].name text, constraints[].value number, ktnorm number, objective number, second_order text, x.capital
    number, x.labour number
  powers.yaml: bound_multipliers.p list, bound_multipliers.p[] number, constraints[].active list, constraints[].active[]
    boolean, constraints[].index list, constraints[].index[] number, constraints[].multiplier list, constraints[].multiplier[]
    number, constraints[].name text, constraints[].value list, constraints[].value[] number, flipschitz.accuracy number,
    flipschitz.case number, flipschitz.conditions text, flipschitz.contraction number, flipschitz.iteration text, flipschitz.iteration_bound
    number, flipschitz.messages, flipschitz.proved boolean, ktnorm number, objective list, objective[] number, second_order
    text, x.p list, x.p[] number
  rows-by-number.yaml: bound_multipliers.x list, bound_multipliers.x[] number, bound_multipliers.z list, bound_multipliers.z[]
    number, ktnorm number, objective number, second_order text, x.x list, x.x[] number, x.z list, x.z[] number
  shares.json: bound_multipliers.p list, bound_multipliers.p[] number, conopt.duality_gap number, conopt.support number,
    conopt.xlam number, constraints[].active boolean, constraints[].multiplier number, constraints[].name text, constraints[].value
    number, ktnorm number, objective number, second_order text, x.p list, x.p[] number
  wells.yaml: bound_multipliers.x number, ktnorm number, objective number, search.distinct number, search.failed number,
    search.local_solves number, search.minima list, search.minima[].hits number, search.minima[].objective number, search.minima[].x.x
    number, search.seed number, search.strategy text, second_order text, x.x number
