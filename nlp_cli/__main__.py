"""The `nlp` command."""

import gc
import os
import sys

from nlp_cli.core.version import __version__

_THREAD_COUNTS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    arguments = sys.argv[1:]
    if arguments == ["-v"]:  # Pyomo asks before each solve, and gives up after a few seconds
        print(f"nlp {__version__}")
        return
    # One BLAS thread a process: workers do not oversubscribe, and results do not depend on their number.
    if not any(name in os.environ for name in _THREAD_COUNTS):
        os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    gc.set_threshold(100_000, 20, 20)  # imports make many objects and no garbage
    from nlp_cli.cli.invocation import exit_code_of, given_options, plain_solve
    from nlp_cli.cli.process import supervised

    with supervised():
        if "-AMPL" in arguments or arguments in (["-="], ["-?"]):
            from nlp_cli.cli.ampl import run

            sys.exit(run(arguments))
        if plain := plain_solve(arguments):
            sys.exit(exit_code_of(lambda: _solve(plain[0], given_options(plain[1]))))
        from nlp_cli.cli.commands import nlp

        nlp(prog_name="nlp")


def _solve(paths: list[str], given: dict[str, object]) -> int:
    from nlp_cli.cli.solve import run

    return run(paths, given)


if __name__ == "__main__":
    main()
