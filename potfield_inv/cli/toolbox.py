"""A command for each filter of the toolbox, made from the function's own signature."""

import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

import xarray as xr
from typer import Argument, Option

import potfield_inv as pfi
from potfield_inv.cli import options as o
from potfield_inv.cli.batch import Batch, Products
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
        )
    },
}
_SHARED = {
    "padding": o.Padding,
    "detrend": o.Detrend,
    "workers": o.Workers,
    "alpha": o.Alpha,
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


def command(function: Callable[..., Any]) -> Callable[..., None]:
    """Its required arguments follow the input files, and its keywords become options."""

    def run(inputs: Any, output: Any, **options: Any) -> None:
        files = {name: options.pop(name) for name in _FILES}
        arguments = o.converted(options)

        def make(grid: xr.DataArray) -> Products:
            with recording() as applied:
                made = function(grid, **arguments)

            def draw() -> Any:
                gain = (
                    tabulated(*applied[0], function.__name__)
                    if len(applied) == 1
                    else None
                )
                return pfi.plot.before_and_after(grid, made, gain)

            return Products([lambda: made], draw)

        Batch(inputs, [output], workers=options["workers"], **files).run(make)

    fields: dict[str, tuple[Any, Any]] = {"inputs": (o.Inputs, inspect.Parameter.empty)}
    for name, given in inspect.signature(function).parameters.items():
        if name not in ("grid", "spacing", "variable"):
            kind = Argument if given.default is given.empty else Option
            own = Annotated[given.annotation, kind(help=_help(function, name))]  # type: ignore[name-defined]
            default = str(given.default) if name == "alpha" else given.default
            fields[name] = _SHARED.get(name, own), default
    fields |= {"output": (o.Output, inspect.Parameter.empty), **_FILES}
    parameters = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default
        )
        for name, (kind, default) in fields.items()
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {name: kind for name, (kind, _) in fields.items()}
    run.__doc__ = _plain((function.__doc__ or "").split("\n")[0])
    return run
