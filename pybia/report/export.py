"""Tables as a paper needs them: HTML that Word opens, and LaTeX. Both have rules above and below, and no grid."""

import html
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pybia.report.sections import Section, label
from pybia.report.summary import Summary

LONGEST_FLOAT, LONGEST_SIDEWAYS = 40, 24  # rows; a longer LaTeX table breaks across pages
WIDEST_PORTRAIT = 85  # characters of a row, at 10 points
RULE = "1pt solid black"
LATEX = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "²": "$^2$",
    '"': "''",
    # At the start of a row, these would be read as options of the line break before it.
    "[": "{[}",
    "*": "{*}",
}
MINUS = re.compile(r"(?<![\w.])-(?=\d)")


def combined(summaries: Sequence[Summary]) -> Summary:
    """The first summary, with the printed tables and the notes of the others too."""
    notes = list(dict.fromkeys(note for summary in summaries for note in summary.notes))
    sections = [section for summary in summaries for section in summary._sections]
    return replace(summaries[0], notes=notes, _sections=sections)


def _tables(summaries: Sequence[Summary]) -> Iterator[tuple[str, Section, list[list[str]], str]]:
    """Each table's title, section, cells and note. A summary's notes go under its first table."""
    for summary in summaries:
        for place, section in enumerate(summary._sections):
            title = section.heading
            if title != summary.title:
                title = f"{summary.title}: {title}"
            grid = [[cell.strip() for cell in row] for row in section._grid(None)]
            note = " ".join([section._footer(), *(summary.notes if place == 0 else [])]).strip()
            yield label(title), section, grid, label(note)


def _is_prose(section: Section, grid: list[list[str]]) -> bool:
    """Whether it is one column of sentences, which must wrap."""
    return not section.header and section.cells.shape[1] == 1 and all(row[-1].endswith(".") for row in grid)


def _width(grid: list[list[str]]) -> int:
    return sum(max(map(len, column)) + 2 for column in zip(*grid, strict=True))


def as_word_html(summaries: Sequence[Summary]) -> str:
    """Word ignores most of a style sheet and drops it on pasting, so each cell carries its own style."""
    font, parts, widest = "font-family:'Times New Roman',serif", [], 0
    numbers = itertools.count(1)
    for title, section, grid, note in _tables(summaries):
        if _is_prose(section, grid):
            words = " ".join([*(row[-1] for row in grid), note])
            parts.append(f'<p style="{font}"><i>{html.escape(title)}.</i> {html.escape(words)}</p>')
            continue
        depth, rows, widest = section.cells.index.nlevels, [], max(widest, _width(grid))
        size = 10 if _width(grid) <= WIDEST_PORTRAIT else 9
        for place, row in enumerate(grid):
            is_header = place == 0 and section.header
            style = f"{font};font-size:{size}pt;font-weight:normal;padding:2pt 4pt;vertical-align:bottom"
            style += f";border-top:{RULE}" * (place == 0)
            style += f";border-bottom:{RULE}" * (is_header or place == len(grid) - 1)
            tag, cells = "th" if is_header else "td", []
            for column, cell in enumerate(row):
                is_figure = column >= depth and not is_header
                words = MINUS.sub("&minus;", html.escape(cell)) if is_figure else html.escape(cell)
                side = ("left" if column < depth else "right") + ";white-space:nowrap" * is_figure
                cells.append(f'<{tag} style="{style};text-align:{side}">{words}</{tag}>')
            rows.append(f"<tr>{''.join(cells)}</tr>")
        head = f"<thead>{rows.pop(0)}</thead>" if section.header else ""
        parts += [
            f'<p style="{font};font-size:11pt;margin:18pt 0 6pt;page-break-after:avoid">'
            f"<b>Table {next(numbers)}</b><br><i>{html.escape(title)}</i></p>",
            f'<table cellspacing="0" style="border-collapse:collapse">{head}<tbody>',
            *rows,
            "</tbody></table>",
        ]
        if note:
            parts.append(f'<p style="{font};font-size:9pt;margin:4pt 0"><i>Note.</i> {html.escape(note)}</p>')
    page = "@page Tables{size:11in 8.5in;mso-page-orientation:landscape;margin:.75in} div.Tables{page:Tables}"
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head>',
            '<meta http-equiv="Content-Type" content="text/html; charset=utf-8">',
            f"<title>Tables</title><style>{page * (widest > WIDEST_PORTRAIT)}</style></head>",
            '<body><div class="Tables">',
            *parts,
            "</div></body></html>\n",
        ]
    )


def _latex(words: str) -> str:
    return "".join(LATEX.get(letter, letter) for letter in words)


def as_latex(summaries: Sequence[Summary]) -> str:
    """Tables to ``\\input``. A wide one is turned on its side, and any that is still too wide shrinks to fit."""
    parts = [r"% In the preamble: \usepackage{booktabs,longtable,rotating}"]
    for title, section, grid, note in _tables(summaries):
        if _is_prose(section, grid):
            words = " ".join([*(row[-1] for row in grid), note])
            parts.append(rf"\paragraph{{{_latex(title)}}} {_latex(words)}")
            continue
        depth = section.cells.index.nlevels
        rows = [
            " & ".join([*map(_latex, row[:depth]), *(MINUS.sub("$-$", _latex(cell)) for cell in row[depth:])])
            + r" \\"
            for row in grid
        ]
        head = [r"\toprule", *([rows.pop(0), r"\midrule"] if section.header else [])]
        columns = "l" * depth + "r" * (len(grid[0]) - depth)
        caption = rf"\caption{{{_latex(title)}}}"
        footnote = rf"\par\smallskip{{\footnotesize\raggedright\textit{{Note.}} {_latex(note)}\par}}"
        remark = [footnote] if note else []
        is_wide = _width(grid) > WIDEST_PORTRAIT
        if len(rows) > (LONGEST_SIDEWAYS if is_wide else LONGEST_FLOAT):
            size = r"\tiny\setlength{\tabcolsep}{2pt}" if is_wide else r"\small"
            opening = [
                rf"{{{size}\begin{{longtable}}{{{columns}}}",
                caption + r" \\",
                *head,
                r"\endfirsthead",
            ]
            lines = [*opening, *head, r"\endhead", *rows, r"\bottomrule", r"\end{longtable}}", *remark]
        else:
            kind = "sidewaystable" if is_wide else "table"
            shrunk = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
            opening = [rf"\begin{{{kind}}}[htbp]", r"\centering\small", caption, r"\smallskip", shrunk]
            table = [rf"\begin{{tabular}}{{{columns}}}", *head, *rows, r"\bottomrule", r"\end{tabular}}"]
            lines = [*opening, *table, *remark, rf"\end{{{kind}}}"]
        parts.append("\n".join(lines))
    return "\n\n".join(parts) + "\n"
