"""Run measurements on seeded simulated studies, in parallel, and remember the results."""

import hashlib
import json
import math
import re
import time
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from lifelines.exceptions import ConvergenceError, ConvergenceWarning, StatisticalWarning
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import mixsurv as ms

BATCH = 10
DEPENDENCIES = ("formulaic", "lifelines", "numpy", "pandas", "scikit-learn", "scipy")


class Record(NamedTuple):
    """One figure from one study. For the targets "size" and "power", `estimate` is a p-value."""

    target: str
    group: str
    age: float = 0.0
    truth: float = math.nan
    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


@dataclass(frozen=True)
class Design:
    """A way to simulate. Its name and a study's number fix the seed, so jobs share their data."""

    name: str
    simulate: Callable  # (random_state=...) -> a study
    ages: tuple = ()  # where risks are judged; or one tuple for non-carriers and one for carriers
    formula: str | None = None  # for the regression fitters
    cluster_col: str | None = None


@dataclass(frozen=True)
class Job:
    """One measurement on each of the first `n_studies` studies of a design."""

    design: Design
    method: str
    measure: Callable  # (study, design, rng) -> records
    n_studies: int
    valid: bool = True  # False for methods that are shown because they go wrong


class Results(NamedTuple):
    records: pd.DataFrame  # design, method, valid, study, then the fields of `Record`
    runs: pd.DataFrame  # design, method, valid, study, status, seconds, stale


def fingerprint() -> str:
    """Changes with any source file or library that could change a result."""
    digest = hashlib.sha256(" ".join(map(version, DEPENDENCIES)).encode())
    for folder in Path(ms.__file__).parent, Path(__file__).parent:
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


# Taken at import, so that it describes the code that runs even if a file changes meanwhile.
FINGERPRINT = fingerprint()


def _generator(index: int, *names: str) -> np.random.Generator:
    return np.random.default_rng([index, *(zlib.crc32(name.encode()) for name in names)])


def _measure(job: Job, study: object, index: int) -> dict:
    """A fit that is refused or does not converge is counted. Any other error stops the run."""
    start, records, status = time.process_time(), [], "ok"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", StatisticalWarning)
        try:
            rng = _generator(index, job.design.name, job.method)
            records = [[*r[:2], *map(float, r[2:])] for r in job.measure(study, job.design, rng)]
        except (ms.InputError, ConvergenceError) as error:
            status = f"refused: {str(error)[:50]}"
        except Exception as error:
            error.add_note(f"In study {index} of {job.design.name!r}, with {job.method!r}.")
            raise
    if any(issubclass(warning.category, ConvergenceWarning) for warning in caught):
        status = "not converged"
    seconds = time.process_time() - start
    return {"study": index, "status": status, "seconds": seconds, "records": records}


def _run_batch(batch: list[tuple[int, list[Job]]]) -> list[tuple[str, str, dict]]:
    done = []
    with threadpool_limits(1):
        for index, jobs in batch:
            design = jobs[0].design
            study = design.simulate(random_state=_generator(index, design.name))
            for job in jobs:
                run = _measure(job, study, index) | {"code": FINGERPRINT}
                done.append((design.name, job.method, run))
    return done


class Cache:
    """A file for each job, with a line for each finished study."""

    def __init__(self, folder: Path, keep_stale: bool = False) -> None:
        self.folder, self.keep_stale = folder, keep_stale

    def _path(self, design: str, method: str) -> Path:
        design, method = (re.sub(r"[^\w.]+", "_", name) for name in (design, method))
        return self.folder / design / f"{method}.jsonl"

    def read(self, design: str, method: str) -> dict[int, dict]:
        path, runs = self._path(design, method), {}
        for line in path.read_text().splitlines() if path.exists() else ():
            try:
                run = json.loads(line)
            except json.JSONDecodeError:  # cut short by an interruption
                continue
            if self.keep_stale or run["code"] == FINGERPRINT:
                runs[run["study"]] = run
        return runs

    def add(self, design: str, method: str, run: dict) -> None:
        path = self._path(design, method)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as file:
            file.write("\n" + json.dumps(run))


def _batches(missing: Iterable[tuple[Job, int]]) -> Iterator[list[tuple[int, list[Job]]]]:
    """Each batch is a few studies of one design, with the jobs still to be done on each."""
    batches: dict = {}
    for job, index in missing:
        batches.setdefault((index // BATCH, job.design.name), {}).setdefault(index, []).append(job)
    return (list(batches[key].items()) for key in sorted(batches))


def run(jobs: list[Job], cache: Cache, share: float = 1.0, n_jobs: int | None = None) -> Results:
    """Do the first `share` of each job's studies, except those in the cache."""
    by_key = {(job.design.name, job.method): job for job in jobs}
    if len(by_key) < len(jobs):
        raise ValueError("Two jobs have the same design and method, and would share one cache.")
    wanted = {key: range(math.ceil(job.n_studies * share)) for key, job in by_key.items()}
    done = {key: cache.read(*key) for key in by_key}
    missing = [(job, i) for key, job in by_key.items() for i in wanted[key] if i not in done[key]]
    total = sum(map(len, wanted.values()))
    parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
    with tqdm(total=total, initial=total - len(missing), unit="fit", disable=None) as bar:
        for batch in parallel(map(delayed(_run_batch), _batches(missing))):
            for design, method, result in batch:
                cache.add(design, method, result)
                done[design, method][result["study"]] = result
            bar.update(len(batch))

    records, runs = [], []
    for key, job in by_key.items():
        for index in wanted[key]:
            result, label = done[key][index], (*key, job.valid, index)
            records += [(*label, *record) for record in result["records"]]
            runs.append(
                (*label, result["status"], result["seconds"], result["code"] != FINGERPRINT)
            )
    labels = ["design", "method", "valid", "study"]
    return Results(
        pd.DataFrame(records, columns=[*labels, *Record._fields]),
        pd.DataFrame(runs, columns=[*labels, "status", "seconds", "stale"]),
    )
