"""How long do fits of diaries take? python -m benchmarks.speed_diaries DATA_FOLDER

Warm times are of a second fit in one process. Each command is a new process with a filled cache.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import phifit
from benchmarks.diaries import FIVE_YEARS, PARTS, Place, parsed, read_places, show
from benchmarks.simulated_diaries import Truth, panel
from benchmarks.waves import LIMITS

SETTINGS = "home,school,work"


def warm(work: Callable[[], Any]) -> float:
    work()
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def command(data: Path, study: str, *options: str) -> dict[str, float]:
    files = [word for part in PARTS for word in (f"--{part}", str(next((data / study).glob(f"{part}.csv*"))))]
    words = [sys.executable, "-m", "phifit", "fit", *files, *options]
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    subprocess.run([*words, "--bootstrap", "2"], check=True, **quiet)
    started, process = time.perf_counter(), subprocess.Popen([*words, "--bootstrap", "200"], **quiet)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(words)} failed")
    return {"seconds": time.perf_counter() - started, "peak MB": used.ru_maxrss / 1024}


def copied(place: Place, times: int) -> Place:
    step = int(place.participants.part_id.max()) + 1
    people, contacts = (
        pd.concat([rows.assign(part_id=rows.part_id + step * copy) for copy in range(times)])
        for rows in (place.participants, place.contacts.drop(columns="cont_id", errors="ignore"))
    )
    return replace(place, participants=people, contacts=contacts)


def country(place: Place) -> dict[str, float]:
    survey = place.survey(FIVE_YEARS, settings=SETTINGS)
    return {
        "seconds": warm(lambda: phifit.fit(survey)),
        "reading": warm(lambda: place.survey(FIVE_YEARS, settings=SETTINGS)),
    }


def waves(files: Any, **options: Any) -> dict[str, float]:
    surveys = phifit.tabulate(*files, age_limits=LIMITS, time="wave", split_bands=True, **options)
    return {"seconds": warm(lambda: phifit.fit(surveys))}


def every_tenth(place: Place, first: int) -> Place:
    wave = place.participants.wave
    return place.of(wave.isin(np.unique(wave)[first::10]).to_numpy())


def main(arguments: list[str] | None = None) -> None:
    data = parsed(argparse.ArgumentParser(description=__doc__), ("polymod", "comix_belgium"), arguments).data
    limits = "--age-limits", ",".join(map(str, LIMITS))
    # Commands come first: a child's peak memory is never below its parent's.
    rows = {
        "command: the UK, four settings, 200 replicates": command(
            data, "polymod", *limits, "--where", "country=United Kingdom", "--settings", SETTINGS
        ),
        "command: 48 CoMix waves, 200 replicates": command(data, "comix_belgium", *limits, "--time", "wave"),
    }
    (uk,) = (place for place in read_places(data, "polymod") if place.name == "United Kingdom")
    (comix,), rng = read_places(data, "comix_belgium"), np.random.default_rng(0)
    truth = Truth.drawn(rng)
    rows |= {
        "warm: the UK, four settings": country(uk),
        "warm: the same, ten times the records": country(copied(uk, 10)),
        "warm: 48 CoMix waves": waves(comix.files),
        "warm: 5 of them, the mean of four sets": {
            "seconds": float(np.mean([waves(every_tenth(comix, k).files)["seconds"] for k in (0, 2, 4, 6)]))
        },
        **{f"warm: {count} simulated waves": waves(panel([truth] * count, 300, rng)) for count in (6, 60)},
    }
    show("Fits of diaries", pd.DataFrame(rows).T, 1)


if __name__ == "__main__":
    main()
