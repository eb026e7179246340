"""Read an SPSS or a Stata file. Both store dates and durations as numbers, which a display format explains."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from pybia.messages import plural, quote
from pybia.readers.notes import Notes
from pybia.readers.source import explaining_damage, import_reader
from pybia.readers.tables.coding import Coding, declared_missing

SPSS_EPOCH, STATA_EPOCH = np.datetime64("1582-10-14"), np.datetime64("1960-01-01")
SPSS_DURATION = re.compile(r"[DM]?TIME[\d.]*")
SPSS_MOMENT = re.compile(r"(DATETIME|YMDHMS)[\d.]*")
SPSS_DAY = re.compile(r"([AEJS]?DATE|QYR|MOYR|WKYR)[\d.]*")
STATA_TIME = re.compile(r"%-?(?:t([cCdwmqh])|d).*")
MONTHS_IN = {"m": 1, "q": 3, "h": 6}


def read_spss_or_stata(
    file: Path, file_format: str, encoding: str | None, notes: Notes
) -> tuple[pd.DataFrame, list[Coding]]:
    library = import_reader("pyreadstat", file)
    read = library.read_sav if file_format == "SPSS" else library.read_dta
    with explaining_damage(file, file_format):
        # The library's own conversion wraps durations at 24 hours, and knows only some formats of dates.
        frame, meta = read(str(file), user_missing=True, encoding=encoding, disable_datetime_conversion=True)
        codings = []
        for name in list(frame.columns):
            ranges = [(limits["lo"], limits["hi"]) for limits in meta.missing_ranges.get(name, [])]
            ranges += [
                (letter, letter) for letter in meta.missing_user_values.get(name, [])
            ]  # Stata's .a to .z
            storage, display = meta.readstat_variable_types[name], meta.original_variable_types[name] or ""
            if any(form.fullmatch(display) for form in (SPSS_DURATION, SPSS_MOMENT, SPSS_DAY, STATA_TIME)):
                if (gaps := declared_missing(frame[name], ranges)).any():
                    notes.alert(
                        f"Read declared codes as missing: {plural(gaps.sum(), 'cell')} in {quote(name)}."
                    )
                numbers = frame[name].mask(gaps)
                frame[name] = _as_times(numbers.to_numpy(dtype=float, na_value=np.nan), display)
                codings.append(Coding())
            else:
                codings.append(Coding(meta.variable_value_labels.get(name, {}), ranges, storage == "float"))
    return frame, codings


def _as_times(numbers: np.ndarray, display: str) -> np.ndarray:
    if stata := STATA_TIME.fullmatch(display):
        return _stata_times(numbers, stata[1] or "d")
    elapsed = np.round(numbers * 1e6).astype("timedelta64[us]")
    if SPSS_DURATION.fullmatch(display):
        return elapsed
    return SPSS_EPOCH + elapsed if SPSS_MOMENT.fullmatch(display) else _days(SPSS_EPOCH + elapsed)


def _stata_times(numbers: np.ndarray, unit: str) -> np.ndarray:
    if unit in "cC":
        return STATA_EPOCH + numbers.astype("timedelta64[ms]")
    if unit == "d":
        return _days(STATA_EPOCH + numbers.astype("timedelta64[D]"))
    if unit == "w":  # every year has 52 weeks, and the last takes the spare days
        years = STATA_EPOCH.astype("datetime64[Y]") + np.floor(numbers / 52).astype("timedelta64[Y]")
        return _days(years + (7 * (numbers % 52)).astype("timedelta64[D]"))
    return _days(STATA_EPOCH.astype("datetime64[M]") + (numbers * MONTHS_IN[unit]).astype("timedelta64[M]"))


def _days(moments: np.ndarray) -> np.ndarray:
    return moments.astype("datetime64[D]").astype(object)
