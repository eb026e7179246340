"""Timing and printing, shared by the benchmarks."""

import time


def timed(function, *arguments, **options):
    """Seconds taken, and the result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    """A row of a Markdown table, printed as soon as it is known."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def figure(value):
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
