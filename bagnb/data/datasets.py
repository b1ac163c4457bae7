"""The chapters' data sets, each with a simulated stand-in of the same shape, and the published tables."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bagnb.data.fetch import RemoteFile, Unavailable

_HOST = "https://raw.githubusercontent.com"
NCAA = RemoteFile(
    "ncaa.data2.txt",
    f"{_HOST}/yc205/663-final-project/857b5942d6229a7882fa125fa441d125b3f3bbb0/ncaa.data2.txt",
    "3b701c85f106989a46d9113ac4a7c4eae7e791c927cc0b2ae23159587f9695ad",
)
NC_STATE = 47  # its row, counted from 1


@dataclass(frozen=True)
class Dataset:
    frame: pd.DataFrame
    why_simulated: str = ""  # empty for the real data; else the cause and the cure

    @property
    def real(self) -> bool:
        return not self.why_simulated


def published(name: str) -> pd.DataFrame:
    """A result table as its source prints it."""
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv", dtype={"table": str})


def ncaa() -> Dataset:
    """Graduation rates of 94 schools (Mangold, Bean and Adams 2003), indexed by row from 1."""
    data = _load(NCAA, lambda path: pd.read_csv(path, sep=r"\s+"), _simulate_ncaa)
    data.frame.columns = [*published("duan_ch6_coefficients")["variable"], "graduation_rate"]
    data.frame.index = pd.RangeIndex(1, len(data.frame) + 1, name="school")
    return data


def _load(
    file: RemoteFile, read: Callable[[Path], pd.DataFrame], simulate: Callable[[np.random.Generator], pd.DataFrame]
) -> Dataset:
    try:
        return Dataset(read(file.fetch()).astype(float))
    except Unavailable as reason:
        return Dataset(simulate(np.random.default_rng(0)), str(reason))


def _simulate_ncaa(rng: np.random.Generator) -> pd.DataFrame:
    x = 0.6 * rng.normal(size=(94, 1)) + 0.8 * rng.normal(size=(94, 19))
    y = 57 + x[:, 1:7] @ [9.0, 4.0, 3.0, 2.0, 1.0, -2.5] + 7 * rng.normal(size=94)
    return pd.DataFrame(np.column_stack([x, y]))
