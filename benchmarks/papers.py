"""Recompute the synthetic tables and figures of the four papers: python -m magwavelet.benchmarks.papers FOLDER

Lengths in the tables are kilometres, as in the papers, except for the steel drum's.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..core import (
    Body,
    Grid,
    MainField,
    Mesh,
    Profile,
    ProfileSettings,
    Settings,
    Source,
    cwt1d,
    cwt2d,
    forward_model,
    interpret_grid,
    interpret_profile,
    line_weight_filter,
    locate_sources,
)
from ..core.published.depth_factor import INDICES, PRINTED, computed_factors
from ..core.shapes.forward import field_at
from ..core.survey.field import unit_vector
from ..core.wavelets.maxima1d import find_maxima
from ..magwavelet_plugin.figures.profile import MODULUS_COLOURS, profile_figure

KM, ENDLESS = 1000.0, 1e8
POLE, EQUATOR = MainField(90, 0), MainField(4, 15)
DEPTHS = np.arange(1.5, 9.1, 0.5)
# The scale of the maximum over a sphere at each of those depths, as printed.
FIELD_2020 = (8.9, 11.4, 14.6, 16.8, 19.7, 22.6, 25.4, 27.6, 31.0, 33.8, 36.6, 39.4, 42.3, 45.0, 47.9, 50.8)
PLAIN_2017 = (6.8, 9.1, 11.3, 13.5, 15.8, 17.9, 20.1, 22.4, 24.6, 26.8, 29.1, 31.3, 33.5, 35.8, 38.0, 40.1)
NORMED_2017 = (1.4, 2.0, 2.5, 3.0, 3.6, 4.1, 4.6, 5.0, 5.5, 6.0, 6.6, 7.0, 7.6, 7.9, 8.5, 9.0)
FACTORS_2020 = (np.nan, 0.1993, 0.6541, 0.8933)
# Shape, position, depth and diameter or thickness; then the printed position and depth.
MODELS_2017: dict[int, list[tuple[str, float, float, float, float, float]]] = {
    2: [("sphere", 43, 3, 2, 43.6, 3.2), ("sphere", 50, 9, 12, 49.8, 8.8)],
    3: [("cylinder", 44, 8, 12, 43.6, 7.8), ("dyke", 50, 3, 0.04, 50.8, 3.2)],
    4: [
        ("dyke", 25, 1.5, 0.04, 25.0, 1.5),
        ("sphere", 40, 4.5, 6, 40.0, 4.7),
        ("sphere", 80, 5, 3, 81.0, 5.4),
        ("cylinder", 90, 6, 10, 90.0, 6.1),
    ],
}
THREE = (
    Body("block", 50 * KM, 70 * KM, 1 * KM, 6 * KM, 6 * KM, 4 * KM, 0, 90, 2.6, 4, 15),
    Body("sphere", 40 * KM, 40 * KM, 1.5 * KM, 6 * KM, 6 * KM, 6 * KM, 0, 90, 2.6, 4, 0),
    Body("plate", 60 * KM, 50 * KM, 2 * KM, 10 * KM, 10 * KM, 1 * KM, 0, 90, 2.6, 4, -15),
)


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown. Numbers have three digits, and what is missing is a dash."""

    def cell(value: object) -> str:
        if isinstance(value, str):
            return value
        number = np.nan if value is None else float(value)  # type: ignore[arg-type]
        return "–" if np.isnan(number) else f"{round(number, 3) + 0:.3g}".replace("-", "−")

    lines = [head, ["---"] * len(head), *([cell(value) for value in row] for row in rows)]
    return "".join("| " + " | ".join(line) + " |\n" for line in lines)


def km(metres: float | None) -> float | None:
    return None if metres is None else metres / KM


def buried(shape: str, north: float, depth: float, size: float, field: MainField, strength: float = 6.0) -> Body:
    """An induced body under a line that runs north. A sheet is upright; a cylinder is a thin one of equal moment."""
    north, depth, size = north * KM, depth * KM, size * KM
    direction = field.inclination, field.declination
    if shape == "dyke":
        return Body(shape, 0, north, depth, ENDLESS, size, ENDLESS / 100, 90, 90, strength, *direction)
    if shape == "cylinder":
        side = size / 20
        return Body(shape, 0, north, depth - side / 2, ENDLESS, side, side, 90, 90, strength * 100 * np.pi, *direction)
    return Body(shape, 0, north, depth - size / 2, size, size, size, 0, 90, strength, *direction)


def line_over(bodies: Sequence[Body], field: MainField, length: float = 100 * KM, step: float = 200.0) -> Profile:
    north = np.arange(0, length + step / 2, step)
    return Profile(north, field_at(bodies, Mesh.regular((12, 12), step), field, 0 * north, north), 0.0)


def peak_scale(depth: float, field: MainField, *, gradient: bool, normalization: float = 0.0) -> float:
    """The scale of the maximum over a sphere `depth` km deep, on the papers' line."""
    profile = line_over([buried("sphere", 50, depth, 2, field)], field)
    return find_maxima(cwt1d(profile, gradient=gradient, normalization=normalization))[0].scale


def scale_tables(folder: Path) -> dict[str, str]:
    cases = (
        ("2020: field, I = 4°", EQUATOR, False, 0.0, FIELD_2020, FACTORS_2020),
        ("2017: gradient, n = 0", POLE, True, 0.0, PLAIN_2017, PRINTED[0.0]),
        ("2017: gradient, n = 1.5", POLE, True, 1.5, NORMED_2017, PRINTED[1.5]),
    )
    figure = Figure(figsize=(6, 4.5), constrained_layout=True)
    axes = figure.add_subplot(xlabel="a·Δ of the maximum (km)", ylabel="Depth (km)", title="Printed: dots")
    scales, factors = [], []
    for name, field, gradient, n, printed, printed_k in cases:
        computed = np.array([peak_scale(depth, field, gradient=gradient, normalization=n) for depth in DEPTHS])
        scales.append([f"{old:.1f} / {new:.1f}" for old, new in zip(printed, computed)])
        (drawn,) = axes.plot(0.2 * computed, DEPTHS, label=name)
        axes.plot(0.2 * np.array(printed), DEPTHS, "o", color=drawn.get_color(), markersize=3)
        k = computed_factors("farshad-sailhac", gradient, n, unit_vector(field.inclination, field.declination))
        new_k = k[np.searchsorted(INDICES, np.arange(4) - 1e-9)]
        factors.append([f"{old:.2f} / {new:.2f}".replace("nan", "–") for old, new in zip(printed_k, new_k)])
    axes.legend()
    figure.savefig(folder / "depth-against-scale.png", dpi=150)
    names = [case[0] for case in cases]
    return {
        "Scale of the maximum over a sphere, printed / computed": table(["Depth", *names], zip(DEPTHS, *scales)),
        "Depth factor k, printed / computed": table(["N", *names], list(zip(range(4), *factors))[::-1]),
    }


def draw(path: Path, profile: Profile, field: MainField, settings: ProfileSettings) -> Sequence[Source]:
    """Interpret a line, and save its panels."""
    result = interpret_profile(profile, field, settings)
    scalogram = result.scalogram or cwt1d(profile, gradient=True)
    filtered = line_weight_filter(profile, settings.filter_sigma) if settings.filter_sigma else None
    marks = {"maxima": find_maxima(scalogram), "meeting_points": result.meeting_points, "filtered": filtered}
    profile_figure(profile, scalogram, result, title=path.stem, **marks).savefig(path, dpi=150)  # type: ignore[arg-type]
    return result.sources


def adjacent_sources(folder: Path) -> dict[str, str]:
    methods = {
        "n0": ProfileSettings(method="scale-maxima"),
        "n1.5-printed-k": ProfileSettings(method="scale-maxima", normalization=1.5, printed_k=True),
        "n1.5": ProfileSettings(method="scale-maxima", normalization=1.5),
        "default": ProfileSettings(),
    }
    rows = []
    for model, bodies in MODELS_2017.items():
        profile = line_over([buried(body[0], body[1], body[2], body[3], POLE) for body in bodies], POLE)
        found = [draw(folder / f"2017-model-{model}-{name}.png", profile, POLE, how) for name, how in methods.items()]
        for shape, position, depth, _, *printed in bodies:
            cells = []
            for sources in found:
                near = [source for source in sources if abs(source.east / KM - position) < depth / 2]
                cells.append(f"{near[0].east / KM:.1f}, {near[0].depth / KM:.2f}" if near else "missed")
            name = "sheet" if shape == "dyke" else shape
            rows.append([model, name, f"{position}, {depth}", "{}, {}".format(*printed), *cells])
    head = ["Model", "Body", "True", "Printed", "Scale maxima, n = 0", "n = 1.5, printed k", "n = 1.5", "Default"]
    return {"Adjacent sources (2017): position, depth": table(head, rows)}


def grid_models(folder: Path) -> dict[str, str]:
    def sphere(size: float) -> tuple[Body]:
        return (Body("sphere", 50 * KM, 50 * KM, 3 * KM - size / 2, size, size, size, 0, 90, 2.6, 4, 15),)

    # Cell, bodies, main field, largest noise, and each body's printed N, north-south size and centre depth.
    north = MainField(4, 0)
    models: dict[str, tuple[float, Sequence[Body], MainField, float, list[tuple[float, ...]]]] = {
        "2020 model 1": (200, sphere(2400), EQUATOR, 0.0, [(3, 2.2, 3.0)]),
        "2020 model 2": (2000, THREE, north, 8.0, [(1.7, 6.0, 3.1), (3.0, 5.8, 4.6), (1.2, 10.0, 2.6)]),
        "2021 model 1": (2000, sphere(2800), EQUATOR, 1.8, [(3.0, 2.8, 3.0)]),
        "2021 model 2": (2000, THREE, north, 12.0, [(1.7, 6.0, 3.05), (3.0, 5.8, 4.5), (1.2, 10.0, 2.5)]),
    }
    printed_fit: dict[str, list[tuple[float, ...]]] = {
        "2021 model 1": [(1.6, 2.8, 2.6, 5.7, 10)],
        "2021 model 2": [(1.0, 4.1, 2.3, 3.8, 13.8), (1.5, 6.0, 2.3, 4.1, -0.1), (2.0, 1.0, 2.3, 3.9, -17.6)],
    }
    wavelet_rows: list[list[object]] = []
    fit_rows: list[list[object]] = []
    for name, (cell, bodies, field, noise, printed) in models.items():
        mesh = Mesh.regular((round(100 * KM / cell) + 1,) * 2, cell)
        values = forward_model(bodies, mesh, field) + noise * (np.random.default_rng(0).random(mesh.shape) - 0.5)
        grid = Grid(values, mesh)
        draw_grid(folder / f"{name.replace(' ', '-')}.png", grid, (15, 20) if cell == 200 else (1, 2, 3))
        published = Settings(method="published")
        located, default = locate_sources(grid, field, published), interpret_grid(grid, field)
        fitted = interpret_grid(grid, field, published) if name in printed_fit else []
        for at, body in enumerate(bodies):
            first, best = nearest(located, body), nearest(default, body)
            if name.startswith("2020"):
                wavelet_rows += [
                    [name, body.shape, "true", None, body.length / KM, centre_of(body)],
                    ["", "", "printed", *printed[at]],
                    ["", first.shape, "published method", first.N, km(first.size_ns), km(first.depth)],
                    ["", best.shape, "default", best.N, km(best.size_along), centre_of(best.body)],
                ]
            else:
                fit_rows += [
                    [
                        name,
                        body.shape,
                        "true",
                        centre_of(body),
                        body.top / KM,
                        body.height / KM,
                        2.6,
                        4,
                        body.declination,
                    ],
                    ["", "", "printed", printed[at][2], *printed_fit[name][at]],
                ]
                for label, s in (("published method", nearest(fitted, body)), ("default", best)):
                    sizes = centre_of(s.body), km(s.depth_top), km(s.size_vert)
                    fit_rows.append(["", s.shape, label, *sizes, s.mag, s.mag_inc, s.mag_dec])
    profile = line_over([buried("sphere", 50, 3, 2.4, EQUATOR, 2.6)], EQUATOR)
    draw(folder / "2020-model-1-profile.png", profile, EQUATOR, ProfileSettings(method="scale-maxima", gradient=False))
    return {
        "Wavelet estimates on a grid (2020)": table(["Model", "Shape", "", "N", "Size", "Centre depth"], wavelet_rows),
        "Marquardt fit (2021)": table(["Model", "Shape", "", "Centre", "Top", "Height", "A/m", "I °", "D °"], fit_rows),
    }


def centre_of(body: Body | None) -> float | None:
    return None if body is None else (body.top + body.height / 2) / KM


def nearest(sources: Sequence[Source], body: Body) -> Source:
    return min(sources, key=lambda source: np.hypot(source.east - body.east, source.north - body.north))


def draw_grid(path: Path, grid: Grid, scales: Sequence[float]) -> None:
    """The anomaly, and the separable modulus at each scale."""
    figure = Figure(figsize=(3.2 * (len(scales) + 1), 3.4), constrained_layout=True)
    first, *others = figure.subplots(1, len(scales) + 1, sharey=True)
    values, place = grid.read(), {"origin": "lower", "extent": (0, 100, 0, 100)}
    first.imshow(values, "RdBu_r", vmin=-np.abs(values).max(), vmax=np.abs(values).max(), **place)
    first.set(title="Anomaly", xlabel="East (km)", ylabel="North (km)")
    for block in cwt2d(grid, scales, orientation="separable"):
        others[block.scale_index].imshow(block.modulus, MODULUS_COLOURS, **place)
        others[block.scale_index].set(title=f"Modulus, a = {scales[block.scale_index]}", xlabel="East (km)")
    figure.savefig(path, dpi=150)


def steel_drum(folder: Path) -> dict[str, str]:
    """The line-weight paper measured a real drum, and printed no readings. This is a synthetic box of its size."""
    drum = Body("block", 0, 10.5, 3.0, 1.2, 0.6, 0.6, 0, 90, 100.0)
    profile = line_over([drum], POLE, 21.0, 0.5)
    rows: list[list[object]] = [["true", 10.5, 3.0, 3.3, 1.2, 3.6], ["printed", 10.5, 3.0, None, 1.0, 3.5]]
    methods = {"phase lines": ProfileSettings(method="phase-lines", filter_sigma=0.5), "default": ProfileSettings()}
    for name, settings in methods.items():
        for s in draw(folder / f"drum-{name.replace(' ', '-')}.png", profile, POLE, settings):
            centre = s.depth if s.depth_top is None else None
            rows.append([f"{name}: {s.shape}", s.east, s.depth_top, centre, s.size_cross, s.depth_base])
    return {
        "Steel drum (line-weight filter), in metres": table(["", "Position", "Top", "Centre", "Width", "Base"], rows)
    }


def main() -> None:
    """Print the tables, and save them with the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    text = ""
    for recompute in (scale_tables, adjacent_sources, grid_models, steel_drum):
        for title, body in recompute(folder).items():
            print(f"## {title}\n\n{body}", flush=True)
            text += f"## {title}\n\n{body}\n"
    (folder / "tables.md").write_text(text, encoding="utf-8")
    print(f"The tables and {len(list(folder.glob('*.png')))} figures are in {folder}")


if __name__ == "__main__":
    main()
