"""The chapters' data sets, each with a simulated stand-in of the same shape, and the published tables."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from bagnb.data.fetch import RemoteFile, Unavailable

_HOST = "https://raw.githubusercontent.com"
NCAA = RemoteFile(
    "ncaa.data2.txt",
    f"{_HOST}/yc205/663-final-project/857b5942d6229a7882fa125fa441d125b3f3bbb0/ncaa.data2.txt",
    "3b701c85f106989a46d9113ac4a7c4eae7e791c927cc0b2ae23159587f9695ad",
)
CHOLESTEROL = RemoteFile(
    "cholesterol.txt",
    f"{_HOST}/liangzp/MATH-5472/8eb822ffefecf878a9001584b9aa179b60cb1e7c/data/cholesterol.txt",
    "e7351e9f7deb257e53fdb20fe1e9aec27d48eb4d459c869b41cb47e8eed17b89",
)
CHOLOST = RemoteFile(
    "cholost.rda",
    f"{_HOST}/cran/bootstrap/780b8494d1f961103b971f70e80cb9ad17039ce1/data/cholost.rda",
    "6a0483dcbe0f8e37800787cb5e31e8c13fbcf6b0bf1a2fc24b4e928f4a099bf4",
)
BODY_FAT = RemoteFile(
    "fat.rda",
    f"{_HOST}/cran/faraway/5c64099c3de32aedb00c27c9686ab6fda84805cf/data/fat.rda",
    "782431f3a520337b1053cec4d3705483af3e053cbef1f5bb6635dd7a1c4a8946",
)
HEART_DISEASE = RemoteFile(
    "SAheart.RData",
    f"{_HOST}/cran/ElemStatLearn/253e54016d004ac67879b594311651be3debbed4/data/SAheart.RData",
    "5fdc08ced9980b80290ad15ef1d0694e0b7f3df702238b3cb4ae05de3af168fe",
)
LEUKAEMIA = RemoteFile(
    "aml.rda",
    f"{_HOST}/cran/boot/cc099a1e897cd9d683e295d80f2477f60ea50241/data/aml.rda",
    "a33a2859e192672f8108c4a82b92e23f388e789439dcba5cd0064615e8f8c560",
)
FILES = {file.name: file for file in (NCAA, CHOLESTEROL, CHOLOST, BODY_FAT, HEART_DISEASE, LEUKAEMIA)}
STAND_IN = "stand-in"
files_read: dict[str, str] = {}  # by this process, each with its SHA-256 or STAND_IN; a build records them
BODY_MEASURES = [
    "age",
    "weight",
    "height",
    "neck",
    "chest",
    "abdom",
    "hip",
    "thigh",
    "knee",
    "ankle",
    "biceps",
    "forearm",
    "wrist",
]
_RISK_FACTORS = ["sbp", "tobacco", "ldl", "famhist", "obesity", "alcohol", "age"]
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


def cholesterol() -> Dataset:
    """164 men's compliance, as normal scores, and fall in cholesterol (Efron and Feldman 1991)."""

    def simulate(rng: np.random.Generator) -> pd.DataFrame:
        men = _simulate_men(rng)
        return men.assign(compliance=ndtri((men["compliance"].rank() - 0.5) / len(men)))

    return _load(CHOLESTEROL, lambda path: _by_compliance(pd.read_csv(path, sep=r"\s+")), simulate)


def cholost() -> Dataset:
    """The same men with compliance in percent, from Tibshirani and Leisch's R package `bootstrap`."""
    return _load(CHOLOST, lambda path: _by_compliance(_read_r(path)), _simulate_men)


def body_fat() -> Dataset:
    """251 men's body fat in percent, `siri`, with their age and twelve measurements (Johnson 1996).

    As in Heinze, Wallisch and Dunkler (2018): without case 39, with case 42's height corrected, in kg and cm.
    """

    def read(path: Path) -> pd.DataFrame:
        men = _read_r(path).set_axis(range(1, 253)).drop(39)
        men.loc[42, "height"] = 69.5
        men = men.assign(weight=(men["weight"] / 2.2).round(1), height=(2.54 * men["height"]).round())
        return men[[*BODY_MEASURES, "siri"]].reset_index(drop=True)

    def simulate(rng: np.random.Generator) -> pd.DataFrame:
        x = 50 + 4 * rng.normal(size=(251, 1)) + 3 * rng.normal(size=(251, 13))
        y = 19 + (x - 50) @ [0.2, 0, -0.3, -0.2, -0.1, 1.4, 0, 0.1, 0, 0, 0.1, 0.1, -0.4] + 4 * rng.normal(size=251)
        return pd.DataFrame(x, columns=BODY_MEASURES).assign(siri=y)

    return _load(BODY_FAT, read, simulate)


def heart_disease() -> Dataset:
    """462 South African men's heart disease, `chd`, and seven risk factors (Rossouw and others 1983)."""

    def read(path: Path) -> pd.DataFrame:
        men = _read_r(path)[[*_RISK_FACTORS, "chd"]].reset_index(drop=True)
        return men.assign(famhist=men["famhist"] == "Present")

    def simulate(rng: np.random.Generator) -> pd.DataFrame:
        z = 0.5 * rng.normal(size=(462, 1)) + 0.85 * rng.normal(size=(462, 7))
        men = pd.DataFrame(z * [20, 3, 2, 1, 4, 10, 14] + [138, 8, 5, 0, 26, 30, 43], columns=_RISK_FACTORS)
        risk = expit(z @ [0.1, 0.3, 0.3, 0.4, 0, 0, 0.6] - 0.8)
        return men.assign(famhist=men["famhist"] > 0.2, chd=rng.random(462) < risk)

    data = _load(HEART_DISEASE, read, simulate)
    data.frame["famhist"] = pd.Categorical.from_codes(data.frame["famhist"].astype(int), ["Absent", "Present"])
    return data


def leukaemia() -> Dataset:
    """23 patients' weeks in remission (Miller 1981), from R's `boot`. `cens` marks a relapse; group 1 was treated."""

    def simulate(rng: np.random.Generator) -> pd.DataFrame:
        group = np.repeat([1, 2], [11, 12])
        relapse, last_seen = rng.exponential(np.where(group == 1, 45, 25)), rng.exponential(120, 23)
        return pd.DataFrame(
            {"time": np.ceil(np.minimum(relapse, last_seen)), "cens": relapse <= last_seen, "group": group}
        )

    def read(path: Path) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore"):  # of labels in this old file's format, which are not needed
            return _read_r(path).reset_index(drop=True)

    return _load(LEUKAEMIA, read, simulate)


def _read_r(path: Path) -> pd.DataFrame:
    """The one data frame in an R data file."""
    import rdata  # slow to import

    (frame,) = rdata.read_rda(path, default_encoding="ascii").values()
    return frame.rename(columns=str)


def _by_compliance(men: pd.DataFrame) -> pd.DataFrame:
    men = men.set_axis(["compliance", "decrease"], axis=1)
    return men.sort_values("compliance", kind="stable", ignore_index=True)


def _simulate_men(rng: np.random.Generator) -> pd.DataFrame:
    percent = np.r_[np.zeros(4), np.ceil(100 * rng.beta(0.9, 0.55, 160))]
    return _by_compliance(
        pd.DataFrame({"x": percent, "y": 0.3 * percent + 0.003 * percent**2 + 22 * rng.normal(size=164)})
    )


def _load(
    file: RemoteFile, read: Callable[[Path], pd.DataFrame], simulate: Callable[[np.random.Generator], pd.DataFrame]
) -> Dataset:
    try:
        data = Dataset(read(file.fetch()).astype(float))
    except Unavailable as reason:
        data = Dataset(simulate(np.random.default_rng(0)), str(reason))
    files_read[file.name] = file.sha256 if data.real else STAND_IN
    return data


def _simulate_ncaa(rng: np.random.Generator) -> pd.DataFrame:
    x = 0.6 * rng.normal(size=(94, 1)) + 0.8 * rng.normal(size=(94, 19))
    y = 57 + x[:, 1:7] @ [9.0, 4.0, 3.0, 2.0, 1.0, -2.5] + 7 * rng.normal(size=94)
    return pd.DataFrame(np.column_stack([x, y]))
