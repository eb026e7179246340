"""A colour and a marker for each group, however many there are."""

from functools import cache
from itertools import product

import numpy as np
from matplotlib.colors import to_hex, to_rgb

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333"]  # Okabe and Ito's
MARKERS = "os^DvP<X>*"
NOISE_MARKER = "x"
GREY = "#8a8a8a"
N_COLOURS = 503  # it shares no factor with the number of markers, so pairs repeat later still
LIGHTNESS = (28, 80)  # in CIELAB: darker colours all look black, and lighter ones fade on white


def colour(group: int) -> str:
    if group < len(COLOURS):
        return GREY if group < 0 else COLOURS[group]
    return _palette()[group % N_COLOURS]


def marker(group: int) -> str:
    return NOISE_MARKER if group < 0 else MARKERS[group % len(MARKERS)]


@cache
def _palette() -> list[str]:
    """Each further colour is the one least like those before it, and the grey of noise."""
    candidates = np.array(list(product(np.linspace(0.05, 0.9, 14), repeat=3)))
    places = _cielab(candidates)
    visible = (places[:, 0] > LIGHTNESS[0]) & (places[:, 0] < LIGHTNESS[1])
    candidates, places, palette = candidates[visible], places[visible], list(COLOURS)
    taken = _cielab(np.array([to_rgb(name) for name in [*COLOURS, GREY]]))
    distances = np.linalg.norm(places - taken[:, None], axis=2).min(axis=0)
    while len(palette) < N_COLOURS:
        farthest = distances.argmax()
        palette.append(to_hex(tuple(candidates[farthest])))
        distances = np.minimum(distances, np.linalg.norm(places - places[farthest], axis=1))
    return palette


def _cielab(rgb: np.ndarray) -> np.ndarray:
    """From sRGB to a space in which distance is roughly the difference that the eye sees."""
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    xyz = linear @ to_xyz.T / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 4 / 29).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])
