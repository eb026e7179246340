"""Read an SPSS, Stata or SAS file through pyreadstat.

All three store dates and durations as numbers, which a display format explains.
"""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import listed, plural, quote, setting
from pybia.readers.notes import Notes
from pybia.readers.source import choose_sheet, explaining_damage, import_reader, only_table
from pybia.readers.tables.coding import Coding, declared_missing

RECORD = 80  # bytes; a SAS transport file is made of such
MEMBER = re.compile(rb"HEADER RECORD\*{7}(?:MEMBER  |(MEMBV8  ))HEADER RECORD!{7}")

SPSS_EPOCH, EPOCH_1960 = np.datetime64("1582-10-14"), np.datetime64("1960-01-01")
SPSS_DURATION = re.compile(r"[DM]?TIME[\d.]*")
SPSS_MOMENT = re.compile(r"(DATETIME|YMDHMS)[\d.]*")
SPSS_DAY = re.compile(r"([AEJS]?DATE|QYR|MOYR|WKYR)[\d.]*")
STATA_TIME = re.compile(r"%-?(?:t([cCdwmqh])|d).*")
SAS_DURATION = re.compile(r"(TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|[BE]8601TM|IS8601TM)[\d.]*")
SAS_MOMENT = re.compile(r"(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM[A-Z]*|([BE]|IS)8601D[TNZX])[\d.]*")
SAS_DAY = re.compile(
    r"(DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|MONTH|MONNAME|YEAR|QTR|JULIAN|DOWNAME"
    r"|(WEEK|WORD)DAT[EX]|WEEKDAY|NLDATE[A-Z]*|([BE]|IS)8601DA)[\d.]*"
)
MONTHS_IN = {"m": 1, "q": 3, "h": 6}

Decode = Callable[[Any], Any]


def read_with_readstat(
    file: Path, file_format: str, sheet: str | int | None, encoding: str | None, notes: Notes
) -> tuple[pd.DataFrame, list[Coding]]:
    library, decoder = import_reader("pyreadstat", file), _Decoder(encoding)
    read = {
        "SPSS": partial(library.read_sav, user_missing=True),
        "Stata": partial(library.read_dta, user_missing=True),
        "SAS": partial(library.read_sas7bdat, user_missing=True),
        "SAS transport": library.read_xport,
    }[file_format]
    with explaining_damage(file, file_format), _one_table(file, file_format, sheet) as path:
        # The library's conversion wraps durations at 24 hours, and knows only some formats of dates.
        frame, meta, decode = decoder.read(partial(read, str(path), disable_datetime_conversion=True))
        labels = {
            name: {decode(code): decode(label) for code, label in pairs.items()}
            for name, pairs in meta.variable_value_labels.items()
        }
        if file_format == "SAS":
            labels = _catalog_labels(library, file, meta.variable_to_label, decoder, notes)
        codings = []
        for name in list(frame.columns):
            if decode is not _as_it_is and meta.readstat_variable_types[name] == "string":
                frame[name] = frame[name].map(decode)
            ranges = [(decode(span["lo"]), decode(span["hi"])) for span in meta.missing_ranges.get(name, [])]
            ranges += [(letter, letter) for letter in meta.missing_user_values.get(name, [])]  # .a to .z
            storage, title = meta.readstat_variable_types[name], decode(meta.column_names_to_labels.get(name))
            as_times = time_converter(file_format, meta.original_variable_types[name] or "")
            if as_times and storage != "string":
                if (missing := declared_missing(frame[name], ranges)).any():
                    notes.alert(
                        f"Read declared codes as missing: {plural(missing.sum(), 'cell')} in {quote(name)}."
                    )
                frame[name] = as_times(frame[name].mask(missing).to_numpy(dtype=float, na_value=np.nan))
                codings.append(Coding(title=title))
            else:
                labelled = labels.get(name, {})
                if storage != "string":  # lettered missing values have labels, whether or not they occur
                    labelled = {code: label for code, label in labelled.items() if not isinstance(code, str)}
                codings.append(Coding(labelled, ranges, storage == "float", title))
        frame.columns = list(map(decode, frame.columns))
    decoder.report(notes)
    return frame, codings


def _as_it_is(value: Any) -> Any:
    return value


class _Decoder:
    """The library gives up on a whole file for one bad byte. Then take its bytes, and decode each text alone."""

    def __init__(self, encoding: str | None) -> None:
        self.encoding, self.mended = encoding, dict[str, None]()
        try:
            codecs.lookup(encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"Cannot use encoding {encoding!r}. Try " + setting("encoding", "cp1252") + "."
            ) from None

    def read(self, read: Callable[..., Any]) -> tuple[pd.DataFrame, Any, Decode]:
        try:
            frame, meta = read(encoding=self.encoding)
            return frame, meta, _as_it_is
        except Exception as error:
            if not isinstance(error, UnicodeError) and not re.search("encoding|character set", str(error)):
                raise
        frame, meta = read(encoding="latin1")  # which has a character for every byte
        return frame, meta, self._decode

    def _decode(self, value: Any) -> Any:
        if not isinstance(value, str) or value.isascii():
            return value
        content = value.encode("latin1")
        try:
            return content.decode(self.encoding or "utf-8")
        except UnicodeDecodeError:
            is_western = not self.encoding and content.decode("utf-8", "ignore").isascii()
            text = content.decode("cp1252" if is_western else self.encoding or "utf-8", "replace")
            self.mended[text] = None
            return text

    def report(self, notes: Notes) -> None:
        if self.mended:
            notes.alert(
                f"Found bytes that are not {self.encoding or 'UTF-8'} in {plural(len(self.mended), 'text')}, "
                f"read as {listed(self.mended, 3)}. If letters look wrong, name the encoding, as in "
                + setting("encoding", "cp1250")
                + "."
            )


@contextmanager
def _one_table(file: Path, file_format: str, sheet: str | int | None) -> Iterator[Path]:
    """A transport file can hold several tables. The library would read the later ones as rows of the first."""
    content = file.read_bytes() if file_format == "SAS transport" else b""
    if len(content) % RECORD:
        raise InputError(
            f"{file.name} ends in the middle of a record, so it is cut short. Download it again."
        )
    members = [match for match in MEMBER.finditer(content) if not match.start() % RECORD]
    names = [content[member.start() + 2 * RECORD + 8 :][: 32 if member[1] else 8] for member in members]
    tables = [name.decode("latin1").strip() for name in names]
    if len(tables) < 2 and sheet is None:
        yield file
        return
    place = tables.index(only_table(file, tables) if sheet is None else choose_sheet(file, tables, sheet))
    starts = [*(member.start() for member in members), len(content)]
    with TemporaryDirectory() as folder:
        (path := Path(folder, "table.xpt")).write_bytes(
            content[: starts[0]] + content[starts[place] : starts[place + 1]]
        )
        yield path


def _catalog_labels(
    library: Any, file: Path, formats: dict[str, str], decoder: _Decoder, notes: Notes
) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a file of their own."""
    beside = (file.with_suffix(".sas7bcat"), file.with_name("formats.sas7bcat"))
    if not formats or not (catalog := next(filter(Path.is_file, beside), None)):
        return {}
    try:
        with explaining_damage(catalog, "a SAS catalog"):
            _, meta, decode = decoder.read(partial(library.read_sas7bcat, str(catalog)))
    except InputError as error:
        notes.alert(f"{error} The table keeps its codes.")
        return {}
    known = {_format_name(name): pairs for name, pairs in meta.value_labels.items()}
    labels = {
        name: {decode(code): decode(label) for code, label in known[_format_name(display)].items()}
        for name, display in formats.items()
        if _format_name(display) in known
    }
    if labels:
        notes.add(f"Took the value labels from {catalog.name}.")
    return labels


def _format_name(text: str) -> str:
    """Without the width that may follow it."""
    return text.upper().rstrip("0123456789.")


def time_converter(file_format: str, display: str) -> Callable[[np.ndarray], np.ndarray] | None:
    """What turns the numbers of a column with this display format into times, if they are such."""
    if file_format == "Stata":
        match = STATA_TIME.fullmatch(display)
        return partial(_since_1960, unit=match[1] or "d") if match else None
    forms: dict[re.Pattern[str], Callable[[np.ndarray], np.ndarray]]
    if file_format == "SPSS":
        forms = {
            SPSS_DURATION: _elapsed,
            SPSS_MOMENT: lambda seconds: SPSS_EPOCH + _elapsed(seconds),
            SPSS_DAY: lambda seconds: _days(SPSS_EPOCH + _elapsed(seconds)),
        }
    else:
        forms = {
            SAS_DURATION: _elapsed,
            SAS_MOMENT: lambda seconds: EPOCH_1960 + _elapsed(seconds),
            SAS_DAY: partial(_since_1960, unit="d"),
        }
    return next((convert for form, convert in forms.items() if form.fullmatch(display.upper())), None)


def _elapsed(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def _since_1960(numbers: np.ndarray, unit: str) -> np.ndarray:
    """``unit`` is Stata's letter."""
    if unit in "cC":
        return EPOCH_1960 + numbers.astype("timedelta64[ms]")
    if unit == "d":
        return _days(EPOCH_1960 + numbers.astype("timedelta64[D]"))
    if unit == "w":  # every year has 52 weeks, and the last takes the spare days
        years = EPOCH_1960.astype("datetime64[Y]") + np.floor(numbers / 52).astype("timedelta64[Y]")
        return _days(years + (7 * (numbers % 52)).astype("timedelta64[D]"))
    return _days(EPOCH_1960.astype("datetime64[M]") + (numbers * MONTHS_IN[unit]).astype("timedelta64[M]"))


def _days(moments: np.ndarray) -> np.ndarray:
    return moments.astype("datetime64[D]").astype(object)
