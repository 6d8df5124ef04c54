# What the second release added to released.yaml. It too called itself 0.1.0. Frozen: a later version may only add to it.
flags:
  solve: --absolute-sigma, --algorithm interior, --algorithm lsq, --blocks, --draw, --drop, --feasible, --fix, --force,
    --full, --no-absolute-sigma, --no-blocks, --no-feasible, --no-force, --no-full, --no-sensitivity, --sensitivity,
    --start, --table
  test: --absolute-sigma, --algorithm interior, --algorithm lsq, --drop, --feasible, --fix, --force, --no-absolute-sigma,
    --no-feasible, --no-force, --no-sensitivity, --sensitivity, --start, --table
  check: --derivatives, --drop, --fix, --start
  compare: --absolute-sigma, --drop, --feasible, --fix, --no-absolute-sigma, --no-feasible, --start
  demo: topic fitting, topic tables
json:
  all: algorithm text, constraints list, file text, global boolean, inform number, iterations number, ktnorm number,
    message text, misses list, name text, ncallc number, ncallf number, notes list, objective number, passed boolean,
    reason text, seconds.load number, seconds.solve number, status text, violation number
  arrays.yaml: bound_multipliers.x list, bound_multipliers.x[] number, constraints[].active boolean, constraints[].active
    list, constraints[].active[] boolean, constraints[].index list, constraints[].index[] number, constraints[].multiplier
    list, constraints[].multiplier number, constraints[].multiplier[] number, constraints[].name text, constraints[].value
    list, constraints[].value number, constraints[].value[] number, second_order text, x.x list, x.x[] number
  binary.nl: bound_multipliers.x list, bound_multipliers.x[] number, constraints[].active list, constraints[].active[]
    boolean, constraints[].index list, constraints[].index[] number, constraints[].multiplier list, constraints[].multiplier[]
    number, constraints[].name text, constraints[].value list, constraints[].value[] number, second_order text,
    x.x list, x.x[] number
  disc.nl: bound_multipliers.at.east number, bound_multipliers.at.north number, constraints[].active boolean, constraints[].multiplier
    number, constraints[].name text, constraints[].value number, second_order text, x.at.east number, x.at.north
    number
  equations.yaml: bound_multipliers.x number, bound_multipliers.y number, constraints[].active boolean, constraints[].multiplier
    number, constraints[].name text, constraints[].value number, second_order, x.x number, x.y number
  line-fit.yaml: bound_multipliers.a number, bound_multipliers.b number, data list, data[].columns list, data[].columns[]
    text, data[].file text, data[].header_line number, data[].notes list, data[].notes[] text, data[].rows number,
    data[].sheet text, defined.after_a_week number, fit.absolute_sigma boolean, fit.at_bound list, fit.correlation
    list, fit.correlation[] list, fit.correlation[][] number, fit.dof number, fit.outlier_count number, fit.outliers
    list, fit.points number, fit.r2 number, fit.reduced_chi2 number, fit.stderr.a number, fit.stderr.after_a_week
    number, fit.stderr.b number, fit.undetermined list, second_order text, x.a number, x.b number
  portfolio.yaml: bound_multipliers.budget number, bound_multipliers.w.bond number, bound_multipliers.w.share number,
    constraints[].active boolean, constraints[].multiplier number, constraints[].name text, constraints[].value
    number, data list, data[].columns list, data[].columns[] text, data[].file text, data[].header_line number,
    data[].notes list, data[].rows number, data[].sheet text, second_order text, x.budget number, x.w.bond number,
    x.w.share number
  shipping.yaml: bound_multipliers.ship.Hull.York number, bound_multipliers.ship.St. Neots.Ely number, bound_multipliers.ship.St.
    Neots.York number, constraints[].active boolean, constraints[].active list, constraints[].active[] boolean,
    constraints[].index list, constraints[].index[] text, constraints[].multiplier list, constraints[].multiplier
    number, constraints[].multiplier[] number, constraints[].name text, constraints[].value list, constraints[].value
    number, constraints[].value[] number, data list, data[].columns list, data[].columns[] text, data[].file text,
    data[].header_line number, data[].notes list, data[].rows number, data[].sheet text, defined.sent.Hull number,
    defined.sent.St. Neots number, second_order text, x.ship.Hull.York number, x.ship.St. Neots.Ely number, x.ship.St.
    Neots.York number
  workbook.yaml: bound_multipliers.level number, data list, data[].columns list, data[].columns[] text, data[].file
    text, data[].header_line number, data[].notes list, data[].rows number, data[].sheet text, fit.absolute_sigma
    boolean, fit.at_bound list, fit.correlation list, fit.correlation[] list, fit.correlation[][] number, fit.dof
    number, fit.outlier_count number, fit.outliers list, fit.points number, fit.r2 number, fit.reduced_chi2 number,
    fit.stderr.level number, fit.undetermined list, second_order text, x.level number
ampl: iprint, algorithm, time_limit, classic, feasible, absolute_sigma, eps, miter, gradient, search, starts, seed,
  zeta, radius, mode, M, hessian, bigbnd, stc, crc, idn, dh, iout, dsnt, A, rstrt, xlam, iteration, delay, loss,
  quantum, global, max_iter, maxiter, iterlim, max_wall_time, max_cpu_time, timelimit, timelim, wantsol, tol, acceptable_tol,
  acceptable_iter, constr_viol_tol, dual_inf_tol, compl_inf_tol, print_level, sb, linear_solver, mu_strategy, mu_init,
  nlp_scaling_method, hessian_approximation, bound_push, bound_relax_factor, halt_on_ampl_error, warm_start_init_point,
  warm_start_bound_push, warm_start_mult_bound_push
