"""Spectra, filter responses and parameter curves."""

import re
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from scipy.interpolate import RegularGridInterpolator

from potfield_inv.base.docstrings import documented
from potfield_inv.base.messages import metres
from potfield_inv.base.shared_state import in_turn
from potfield_inv.fields.interface import InterfaceResult
from potfield_inv.filtering.downward_result import DownwardResult
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.plot.maps import add_colourbar
from potfield_inv.plot.style import BLUE, GREEN, GREY, ORANGE, PINK, axes, labelled
from potfield_inv.spectral import AlphaChoice

#: Wavenumbers are drawn in radians per kilometre.
PER_KM = 1000
#: A longer legend goes into two columns, so that it stays clear of the curves.
_LEGEND_ROWS = 6


def wavenumber_axis(ax: Axes, top: float) -> None:
    """Label the x axis up to `top` rad/m, with the wavelengths along the top."""
    ax.set(xlim=(0, top * PER_KM), xlabel="Wavenumber (rad/km)")
    ax.grid(alpha=0.25)
    wavelengths = [
        float(f"{2 * np.pi / (top * part):.2g}") for part in (0.1, 0.3, 0.6, 0.9)
    ]
    twin = ax.secondary_xaxis("top")
    twin.set_xticks(
        [2 * np.pi * PER_KM / length for length in wavelengths],
        [f"{length:,.8g}" for length in wavelengths],
    )
    twin.set_xlabel("Wavelength (m)")


def _layers(table: xr.Dataset, ax: Axes) -> list[Line2D]:
    """A thin curve for each layer of sources, coloured from shallow to deep."""
    depths = table["layer_depth"].values
    colours = colormaps["viridis_r"](np.linspace(0.1, 1, len(depths)))
    return [
        ax.semilogy(
            table["wavenumber"].values * PER_KM,
            power,
            color=colour,
            lw=0.9,
            zorder=1,
            label=f"Sources {metres(depth)} down",
        )[0]
        for depth, power, colour in zip(
            depths, table["layer_power"].values, colours, strict=True
        )
    ]


@in_turn
@documented
def spectrum(
    source: xr.Dataset | DownwardResult, *, ax: Axes | None = None
) -> list[Line2D]:
    """Draw a radially averaged power spectrum, with its fitted signal, layers and noise.

    Parameters
    ----------
    source : xarray.Dataset or DownwardResult
        From :func:`~potfield_inv.radial_spectrum`, :func:`~potfield_inv.source_depths`
        or :func:`~potfield_inv.solve_downward`.
    {ax}

    Returns
    -------
    list of matplotlib.lines.Line2D
        The curves that were drawn.

    Examples
    --------
    >>> import potfield_inv as pfi
    >>> gravity = pfi.synthetic.point_mass(noise=0.01)
    >>> lines = pfi.plot.spectrum(pfi.radial_spectrum(gravity))
    >>> lines[0].get_label()
    'Observed'
    """
    table = source.spectrum if isinstance(source, DownwardResult) else source
    ax, k = axes(ax), table["wavenumber"].values
    lines = [
        ax.semilogy(
            k * PER_KM, table[name].values, style, color=colour, label=label, ms=3
        )[0]
        for name, style, colour, label in (
            ("power", "o", GREY, "Observed"),
            ("signal", "-", BLUE, "Fitted signal"),
            ("noise", "--", ORANGE, "Fitted noise"),
        )
    ]
    if "source_depth" in table:
        lines.pop(1).remove()
        for depth, fitted, colour in zip(
            table["source_depth"].values,
            table["fitted"].values,
            cycle((BLUE, GREEN, PINK)),
        ):
            lines += ax.semilogy(
                k * PER_KM, fitted, color=colour, lw=2.5, label=f"Depth {metres(depth)}"
            )
    else:
        lines += _layers(table, ax)
    shown = np.r_[table["power"].values, table["noise"].values]
    ax.set_ylim(shown[shown > 0].min() / 10, shown.max() * 10)
    units = str(table["power"].attrs.get("units", "")).replace("^2", "²")
    units = re.sub(r"\((\w+)\)", r"\1", units)
    ax.set_ylabel(labelled("Power spectral density", units))
    wavenumber_axis(ax, k[-1])
    ax.legend(
        loc="upper right", fontsize="small", ncols=1 + (len(lines) > _LEGEND_ROWS)
    )
    return lines


def _radial_gain(gain: xr.DataArray, ax: Axes) -> list[Line2D]:
    y, x = (gain[dim].values for dim in gain.dims)
    k = np.linspace(0, min(y[-1], x[-1]), 200)[1:]
    rings = Wavenumbers.rings(k, 90)
    size = RegularGridInterpolator((y, x), abs(gain.values))((rings.y, rings.x))
    lines = ax.plot(k * PER_KM, size.mean(1), color=BLUE, label="Mean over directions")
    if np.ptp(size, axis=1).max() > 0.05 * size.max():
        ax.fill_between(
            k * PER_KM, size.min(1), size.max(1), color=BLUE, alpha=0.2, label="Range"
        )
        ax.legend()
    ax.set(ylabel="Gain (amplitude out / amplitude in)", ylim=(0, None))
    wavenumber_axis(ax, k[-1])
    return lines


@in_turn
@documented
def response(
    source: DownwardResult | xr.DataArray, *, ax: Axes | None = None
) -> list[Line2D]:
    r"""Draw a filter's gain against wavenumber.

    Parameters
    ----------
    source : xarray.DataArray or DownwardResult
        From :func:`~potfield_inv.filter_response` or :func:`~potfield_inv.solve_downward`.
        A continuation is drawn beside the unregularised response, exp(\|k\|h).
    {ax}

    Returns
    -------
    list of matplotlib.lines.Line2D
        The curves that were drawn.

    Examples
    --------
    >>> import potfield_inv as pfi
    >>> gravity = pfi.synthetic.point_mass(noise=0.01)
    >>> result = pfi.solve_downward(gravity, 200)
    >>> lines = pfi.plot.response(result)
    >>> lines[0].get_label()
    'Unregularised: exp(|k|h)'
    """
    ax = axes(ax)
    if isinstance(source, xr.DataArray):
        return _radial_gain(source, ax)
    cut = 2 * np.pi / source.resolution
    finest = 2 * np.pi / (source.resolution_along_lines or source.resolution)
    k = np.linspace(0, min(2.5 * finest, float(source.spectrum["wavenumber"][-1])), 400)
    gain = source.response(k)
    exact = np.exp(np.minimum(k * source.distance, 60))
    lines = [
        *ax.semilogy(
            k * PER_KM, exact, "--", color=ORANGE, label="Unregularised: exp(|k|h)"
        ),
        *ax.semilogy(
            k * PER_KM,
            gain,
            color=BLUE,
            label="Filter used where anomalies are average",
        ),
        ax.axvline(
            cut * PER_KM,
            color=GREEN,
            ls=":",
            label=f"Resolution: {metres(source.resolution)}",
        ),
    ]
    ax.set(
        ylim=(0.05, 20 * max(gain.max(), 1)),
        ylabel="Gain (amplitude out / amplitude in)",
    )
    wavenumber_axis(ax, k[-1])
    ax.legend(loc="upper left")
    return lines


@in_turn
@documented
def response_map(gain: xr.DataArray, *, ax: Axes | None = None) -> AxesImage:
    """Map a filter's gain over the eastward and the northward wavenumber.

    Parameters
    ----------
    gain : xarray.DataArray
        From :func:`~potfield_inv.filter_response`.
    {ax}

    Returns
    -------
    matplotlib.image.AxesImage
        The map that was drawn.

    Examples
    --------
    >>> import potfield_inv as pfi
    >>> gain = pfi.filter_response(pfi.directional_filter, pfi.synthetic.dipole(), 45)
    >>> pfi.plot.response_map(gain).axes.get_xlabel()
    'Eastward wavenumber (rad/km)'
    """
    ax = axes(ax)
    y, x = (float(gain[dim][-1]) * PER_KM for dim in gain.dims)
    size = abs(gain.values)
    top = float(np.percentile(size, 99.5))
    image = ax.imshow(
        size, "magma", vmin=0, vmax=top, origin="lower", extent=(-x, x, -y, y)
    )
    ax.set(
        xlabel="Eastward wavenumber (rad/km)", ylabel="Northward wavenumber (rad/km)"
    )
    add_colourbar(image, "Gain")
    return image


@in_turn
@documented
def alpha_curve(choice: AlphaChoice, *, ax: Axes | None = None) -> list[Line2D]:
    """Draw the curve on which a rule chose α, such as the L-curve, and mark the choice.

    Parameters
    ----------
    choice : AlphaChoice
        The ``choice`` of a result whose `alpha` was the name of a rule.
    {ax}

    Returns
    -------
    list of matplotlib.lines.Line2D
        The curves that were drawn.

    Examples
    --------
    >>> import potfield_inv as pfi
    >>> gravity = pfi.synthetic.point_mass(noise=0.01)
    >>> result = pfi.solve_downward(gravity, 200, alpha="risk")
    >>> pfi.plot.alpha_curve(result.choice)[0].axes.get_title()
    'risk'
    """
    ax, alphas = axes(ax), choice.alphas
    if choice.rule == "lcurve":
        x, y, labels = (
            choice.residual,
            choice.solution,
            ("RMS residual", "RMS solution"),
        )
    else:
        x, y, labels = alphas, choice.curve, ("α", choice.quantity)
    mark = [
        np.exp(np.interp(np.log(choice.alpha), np.log(alphas), np.log(v)))
        for v in (x, y)
    ]
    note = f"α = {choice.alpha:.2g}" + (
        "" if choice.found else " (no optimum; least expected error used)"
    )
    lines = [
        *ax.loglog(x, y, color=BLUE),
        *ax.loglog(*mark, "o", color=ORANGE, label=note),
    ]
    ax.set(xlabel=labels[0], ylabel=labels[1], title=choice.rule)
    if choice.rule in ("gcv", "discrepancy"):  # Their optimum is easily lost to view.
        ax.set_ylim(max(y.min() * 0.9, mark[1] / 3), min(y.max() * 1.1, mark[1] * 3))
    ax.grid(alpha=0.25)
    ax.legend()
    return lines


@in_turn
@documented
def history(result: InterfaceResult, *, ax: Axes | None = None) -> list[Line2D]:
    """Draw an inversion's misfit at each iteration, against the noise level.

    Parameters
    ----------
    result : InterfaceResult
        From :func:`~potfield_inv.invert_interface`.
    {ax}

    Returns
    -------
    list of matplotlib.lines.Line2D
        The curves that were drawn.

    Examples
    --------
    >>> import potfield_inv as pfi
    >>> gravity = pfi.synthetic.point_mass(noise=0.01)
    >>> result = pfi.invert_interface(gravity, 1000, reference_depth=400)
    >>> [line.get_label() for line in pfi.plot.history(result)]
    ['Residual', 'Noise level']
    """
    ax = axes(ax)
    lines = [
        *ax.semilogy(result.history, ".-", color=BLUE, label="Residual"),
        ax.axhline(result.noise_level, color=ORANGE, ls="--", label="Noise level"),
    ]
    ax.set(xlabel="Iteration", ylabel=labelled("RMS", result._checked.units or "mGal"))
    ax.set_title("Convergence")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend()
    return lines
