"""Integer variables, and the global optimum with a proof: SCIP's bound, joined to our local methods and checker."""
