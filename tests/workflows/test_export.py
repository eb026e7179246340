import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import InputError, datasets
from pybia.workflows.export import write_tables

AWKWARD = ["=1+1", "<b>R&D</b> 50%", "[a]_1 #$", "*x^{2}\\~"]


@pytest.fixture(scope="module")
def selection():
    return pybia.polca(None, datasets.load_values().data.set_axis(AWKWARD, axis=1), [1, 2], random_state=0)


class Text(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.pieces = []
        self.feed(page)

    def handle_data(self, data):
        self.pieces.append(data)


def test_word_gets_every_label_as_text_and_true_minus_signs(selection, tmp_path):
    write_tables([selection, selection.best_], tmp_path / "t.html")
    pieces = Text((tmp_path / "t.html").read_text(encoding="utf-8")).pieces
    assert {*AWKWARD, "Table 1", "Class enumeration", "\N{MINUS SIGN}504.47"} <= set(pieces)


def test_excel_gets_whole_numbers_and_no_formulas(selection, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    frame = pd.DataFrame({"x": [np.inf, np.nan]}, index=["\x07", pd.Timestamp("2020", tz="UTC")])
    write_tables(
        {"Choice": selection, "Model": selection.best_, "a/b": frame, "A:B": frame}, tmp_path / "t.xlsx"
    )
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert book.sheetnames[-2:] == ["a b", "A B 2"]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    sheets = pd.read_excel(tmp_path / "t.xlsx", sheet_name=None)
    np.testing.assert_allclose(sheets["enumeration"]["bic"], selection.table_["bic"], rtol=1e-14)
    assert sheets["probabilities"]["item"].unique().tolist() == AWKWARD


def test_latex_is_escaped_and_compiles(selection, tmp_path):
    long = pd.DataFrame({"x": -np.arange(130.0)})
    write_tables([selection, selection.best_, long], tmp_path / "t.tex")
    text = (tmp_path / "t.tex").read_text(encoding="utf-8")
    assert all(own in text for own in [r"R\&D", r"{[}a]\_1 \#\$", "$-$129.000", r"\begin{longtable}"])
    if shutil.which("pdflatex"):
        paper = r"\documentclass{article}\usepackage{booktabs,longtable,rotating}"
        paper += r"\begin{document}\input{t}\end{document}"
        (tmp_path / "paper.tex").write_text(paper)
        subprocess.run(
            ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL
        )


@pytest.mark.parametrize(
    ("results", "name", "message"),
    [
        (pd.DataFrame({"a": [1]}), "t.docx", "End its name in"),
        ([], "t.tex", "no results"),
        (3, "t.tex", "not a int"),
    ],
)
def test_what_cannot_be_written_is_named(results, name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        write_tables(results, tmp_path / name)
    assert not list(tmp_path.iterdir())
