"""Table 1 of the FSQP guide (Zhou and Tits, 1990) beside `--classic` with the table's eps and M = 5."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path

import nlp_cli
from nlp_cli.core.bundled import examples

COUNTS = ("iterations", "ncallf", "ncallc")


def runs() -> Iterator[tuple[dict[str, str], nlp_cli.Result]]:
    with Path(__file__).with_suffix(".csv").open() as table:
        for row in csv.DictReader(table):
            yield row, nlp_cli.solve(examples()[row["problem"]], classic=True, mode=row["mode"], M=5, eps=row["eps"])


def main() -> None:
    print("Each pair is ours / the guide's; * marks a difference in iterations or ncallf.\n")
    print(f"{'':5}{'mode':>4}{'iter':>8}{'ncallf':>8}{'ncallc':>9}{'objective':>34} inform")
    same = every = total = 0
    for row, result in runs():
        agrees = [getattr(result, count) == int(row[count]) for count in COUNTS]
        same, every, total = same + all(agrees[:2]), every + all(agrees), total + 1
        pairs = [f"{getattr(result, count)}/{row[count]}" for count in COUNTS]
        objectives = f"{result.objective:.9g} / {float(row['objective']):.9g}"
        counts, mark = f"{pairs[0]:>8}{pairs[1]:>8}{pairs[2]:>9}", "" if all(agrees[:2]) else " *"
        print(f"{row['problem']:5}{row['mode']:>4}{counts}{objectives:>34}{result.inform:>7}{mark}")
    print(f"\nIterations and ncallf agree on {same} of {total} rows, and ncallc too on {every}.")


if __name__ == "__main__":
    main()
