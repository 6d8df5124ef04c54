"""The stated limits on input. Anything past one is refused before the work or the memory is spent."""

FILE_BYTES = 10_000_000
DATA_BYTES = 1_000_000_000
NESTING = 100  # brackets in an expression, levels in YAML, and definitions calling definitions
YAML_NODES = 1_000_000  # with every alias expanded
GRAPH_NODES = 2_000_000  # distinct subexpressions, first derivatives included
FUNCTION_CALLS = 100_000  # of functions that the file defines; one inside a generator counts once
VARIABLES = 10_000_000
GENERATOR_TERMS = 30_000_000  # in one generator or family
MODEL_ENTRIES = 400_000_000  # numbers held by all of a model's index and data arrays
DERIVATIVE_ENTRIES = 200_000_000  # stored entries of one Jacobian or Hessian
DENSE_VARIABLES = 2_000  # for the methods that factor a dense matrix
GROUPED_VARIABLES = 20_000  # in a fit that is solved group by group
DENSE_ENTRIES = 50_000_000  # constraints times variables, for the same methods
MATRIX_WORK = 8_000_000  # order**3, over all the matrices with variables in one det, logdet, inv or solve
MODEL_WORK = 4_000_000_000  # operations times terms, while a model is expanded
SIGNALS = 200
SIGNAL_SAMPLES = 100_000
BATCH = 100_000  # runs in one command
CACHE_BYTES = 100_000_000
CACHE_ENTRIES = 1_000
