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
    from nlp_cli.cli.process import supervised

    gc.set_threshold(100_000, 20, 20)  # imports make many objects and no garbage
    try:
        with supervised():
            if "-AMPL" in arguments or arguments in (["-="], ["-?"]):
                from nlp_cli.cli.ampl import run

                sys.exit(run(arguments))
            from nlp_cli.cli.commands import nlp

            nlp(prog_name="nlp")
    finally:
        gc.freeze()  # or the interpreter would sweep every module's objects on its way out


if __name__ == "__main__":
    main()
