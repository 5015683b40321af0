"""A command for each filter of the toolbox, made from the function's own signature."""

import inspect
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import xarray as xr
from typer import Argument, Option

import potfield_inv as pfi
from potfield_inv.cli import options as o
from potfield_inv.cli.batch import Batch, Products
from potfield_inv.cli.files import table
from potfield_inv.cli.style import styled
from potfield_inv.fields.components import GRAVITY_GRADIENTS, MAGNETIC_COMPONENTS
from potfield_inv.fields.igrf import MAIN_FIELD
from potfield_inv.filtering.recording import recording, tabulated

FILTERS: dict[str, Callable[..., Any]] = {
    "up": pfi.upward_continuation,
    **{
        function.__name__.replace("_", "-"): function
        for function in (
            pfi.derivative_upward,
            pfi.derivative_easting,
            pfi.derivative_northing,
            pfi.vertical_integral,
            pfi.tilt_angle,
            pfi.total_gradient_amplitude,
            pfi.total_horizontal_gradient,
            pfi.reduction_to_pole,
            pfi.reduction_to_equator,
            pfi.pseudo_gravity,
            pfi.apparent_density,
            pfi.lowpass,
            pfi.highpass,
            pfi.bandpass,
            pfi.directional_filter,
            pfi.fill_gaps,
            pfi.edge_map,
        )
    },
}
#: Those that make several grids, and the names of those.
SEVERAL: dict[str, tuple[Callable[..., Any], Sequence[str]]] = {
    "main-field": (pfi.main_field, MAIN_FIELD),
    "magnetic-components": (pfi.magnetic_components, MAGNETIC_COMPONENTS),
    "gravity-gradients": (pfi.gravity_gradients, GRAVITY_GRADIENTS),
}
ANGLES = ("inclination", "declination")
#: What `parser.DatedCommand` puts in the angles' places.
FROM_DATE = "from-date"
_SEVERAL_OUTPUT = Option(
    "--output",
    "-o",
    metavar="OUT",
    help="One netCDF file for all the grids. In another format each has a file, with its name "
    "added, or in place of '{variable}'.",
)
_ANGLE = Annotated[
    str, Argument(help="Degrees, a grid file, or FILE:VARIABLE. Not with --date.")
]
_SHARED = {
    "padding": o.Padding,
    "detrend": o.Detrend,
    "workers": o.Workers,
    "alpha": o.Alpha,
    "date": o.Date,
}
_FILES = {
    "plot": (o.Plot, None),
    "variable": (o.Variable, None),
    "crs": (o.Crs, None),
    "format": (o.Format, None),
    "chunks": (o.Chunks, None),
    "scheduler": (o.Scheduler, None),
    "force": (o.Force, False),
}


def _plain(text: str) -> str:
    """Docstring text without its markup."""
    return " ".join(re.sub(r":\w+:|`|\\", "", text).split())


def _help(function: Callable[..., Any], name: str) -> str:
    entry = rf"^(?:\w+, )?{name}(?:, \w+)? : .*\n((?:    .*\n)+)"
    found = re.search(entry, inspect.getdoc(function) or "", re.M)
    return _plain(found[1]) if found else ""


def _angles(arguments: dict[str, Any], inputs: list[Path]) -> dict[str, Any]:
    """The main field's, as the functions take them."""
    if ANGLES[0] not in arguments:
        return {}
    if arguments["date"] is None:
        return {name: o.number_or_grid(arguments[name], inputs[0]) for name in ANGLES}
    if any(isinstance(o.number_or_word(str(path)), float) for path in inputs):
        raise ValueError("Give either the inclination and the declination, or --date.")
    return dict.fromkeys(ANGLES)


def _direction(made: xr.DataArray) -> str | None:
    """What a date or grids of angles came to."""
    used = {name: made.attrs[name] for name in made.attrs["parameters"].split()}
    if not (ANGLES[0] in used and {"date", "directions"} & set(used)):
        return None
    said = f"inclination {used['inclination']:.2f}°, declination {used['declination']:.2f}°"
    how = (
        "at the middle, and followed across the grid"
        if "directions" in used
        else "throughout"
    )
    return table({"main field": f"{said} from grid north, {how}"})


def _field(function: Callable[..., Any], given: inspect.Parameter) -> tuple[Any, Any]:
    """The annotation and the default from which Typer makes an argument or an option."""
    name, is_required = given.name, given.default is given.empty
    if name in ANGLES:
        return _ANGLE, given.empty
    if name in _SHARED and not is_required:
        return _SHARED[name], str(given.default) if name == "alpha" else given.default
    kind, shown = (
        (str if name == "date" else given.annotation),
        (Argument if is_required else Option),
    )
    return Annotated[kind, shown(help=_help(function, name))], given.default


def command(
    function: Callable[..., Any], parts: Sequence[str] = ()
) -> Callable[..., None]:
    """Its required arguments follow the input files, and its keywords become options."""

    def run(inputs: Any, output: Any, units: str | None, **options: Any) -> None:
        files = {name: options.pop(name) for name in _FILES}
        arguments = o.converted(options) | _angles(options, inputs)

        def make(grid: xr.DataArray) -> Products:
            grid = grid.assign_attrs(units=units) if units else grid
            with recording() as applied:
                made = function(grid, **arguments)

            def draw(**style: Any) -> Any:
                if parts:
                    return pfi.plot.several(made, **style)
                is_linear = len(applied) == 1
                gain = tabulated(*applied[0], function.__name__) if is_linear else None
                return pfi.plot.before_and_after(grid, made, gain, **style)

            return Products(
                [lambda: made], draw, _direction(made[parts[0]] if parts else made)
            )

        Batch(
            inputs, [output], workers=options.get("workers"), parts=parts, **files
        ).run(make)

    fields: dict[str, tuple[Any, Any]] = {"inputs": (o.Inputs, inspect.Parameter.empty)}
    for name, given in inspect.signature(function).parameters.items():
        if name not in ("grid", "spacing", "variable"):
            fields[name] = _field(function, given)
    output = Annotated[Path, _SEVERAL_OUTPUT] if parts else o.Output
    fields |= {
        "output": (output, inspect.Parameter.empty),
        "units": (o.Units, None),
        **_FILES,
    }
    run.__doc__ = _plain((function.__doc__ or "").split("\n")[0])
    parameters = [o.keyword(name, *field) for name, field in fields.items()]
    return styled(o.with_parameters(run, parameters))
