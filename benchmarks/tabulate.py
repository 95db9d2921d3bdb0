"""Does tabulating take time and memory in proportion to the records?

python -m benchmarks.tabulate DATA_FOLDER [--copies 1,2,5,10]
"""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import phifit

AGE_LIMITS = range(0, 75, 5)
FILES = ("participants.csv", "contacts.csv")


def write_copies(source: Path, target: Path, copies: int) -> int:
    """The survey repeated under new ids. Returns the number of contacts."""
    for name in FILES:
        records = pd.read_csv(source / name, dtype=str, keep_default_na=False)
        ids = records.columns.intersection(["part_id", "cont_id"])
        for copy in range(copies):
            renamed = records.assign(**{column: records[column] + f"{copy:03}" for column in ids})
            renamed.to_csv(target / name, index=False, header=copy == 0, mode="a" if copy else "w")
    return copies * len(records)


def count_contacts(folder: Path) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phifit.PhifitWarning)
        return phifit.tabulate(folder / FILES[0], folder / FILES[1], age_limits=AGE_LIMITS).counts.to_numpy()


def measure(source: Path, copies: int) -> dict[str, float]:
    """Time and memory come from separate runs, because tracing memory slows Python down."""
    with tempfile.TemporaryDirectory() as name:
        contacts = write_copies(source, Path(name), copies)
        start = time.process_time()
        counts = count_contacts(Path(name))
        seconds = time.process_time() - start
        tracemalloc.start()
        count_contacts(Path(name))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    if not np.array_equal(counts, copies * count_contacts(source)):
        raise SystemExit(f"{copies} copies did not give {copies} times the counts")
    return {
        "contacts": contacts,
        "CPU seconds": seconds,
        "microseconds a contact": 1e6 * seconds / contacts,
        "peak MB": peak / 1e6,
        "bytes a contact": peak / contacts,
    }


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_folder", type=Path, help="holds polymod/participants.csv and contacts.csv")
    parser.add_argument("--copies", default="1,2,5,10", help="multiples of the survey")
    options = parser.parse_args(arguments)
    source = options.data_folder / "polymod"
    if not all((source / name).is_file() for name in FILES):
        parser.error(f"{source} does not hold {' and '.join(FILES)}")
    count_contacts(source)  # Keeps imports out of the first timing.
    rows = {int(copies): measure(source, int(copies)) for copies in options.copies.split(",")}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(columns="copies")
    print(table.to_string(float_format="{:.1f}".format))


if __name__ == "__main__":
    main()
