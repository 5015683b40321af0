"""Spectra, filter responses and parameter curves."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from potfield_inv.fields.downward import DownwardResult
from potfield_inv.fields.interface import InterfaceResult
from potfield_inv.plot.style import BLUE, GREEN, GREY, ORANGE, axes, labelled
from potfield_inv.spectral import AlphaChoice

#: Wavenumbers are drawn in radians per kilometre.
PER_KM = 1000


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


def spectrum(
    source: xr.Dataset | DownwardResult, *, ax: Axes | None = None
) -> list[Line2D]:
    """Draw a radial power spectrum with its fitted signal and noise.

    `source` comes from :func:`~potfield_inv.radial_spectrum` or
    :func:`~potfield_inv.solve_downward`.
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
    if (limit := table.attrs["fit_limit"]) < k[-1]:
        ax.axvspan(
            limit * PER_KM, k[-1] * PER_KM, color="0.92", zorder=0, label="Not fitted"
        )
    shown = np.r_[table["power"].values, table["noise"].values]
    ax.set_ylim(shown[shown > 0].min() / 10, shown.max() * 10)
    units = str(table["power"].attrs.get("units", "")).replace("^2", "²")
    ax.set_ylabel(labelled("Power density", units))
    wavenumber_axis(ax, k[-1])
    ax.legend(loc="upper right")
    return lines


def response(result: DownwardResult, *, ax: Axes | None = None) -> list[Line2D]:
    """Draw a continuation's gain against the unstabilised exp(|k|h)."""
    ax, cut = axes(ax), 2 * np.pi / result.resolution
    k = np.linspace(0, min(2.5 * cut, float(result.spectrum["wavenumber"][-1])), 400)
    gain = result.response(k)
    exact = np.exp(np.minimum(k * result.distance, 60))
    lines = [
        *ax.semilogy(k * PER_KM, exact, "--", color=ORANGE, label="exp(|k|h)"),
        *ax.semilogy(k * PER_KM, gain, color=BLUE, label="Filter used"),
        ax.axvline(cut * PER_KM, color=GREEN, ls=":", label="Resolution"),
    ]
    ax.set(ylim=(0.05, 20 * max(gain.max(), 1)), ylabel="Gain")
    wavenumber_axis(ax, k[-1])
    ax.legend(loc="upper left")
    return lines


def alpha_curve(choice: AlphaChoice, *, ax: Axes | None = None) -> list[Line2D]:
    """Draw the curve on which a rule chose α, and mark the choice."""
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
        "" if choice.found else " (no optimum; by risk)"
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


def history(result: InterfaceResult, *, ax: Axes | None = None) -> list[Line2D]:
    """Draw an inversion's misfit at each step, against the noise level."""
    ax = axes(ax)
    lines = [
        *ax.semilogy(result.history, ".-", color=BLUE, label="Residual"),
        ax.axhline(result.noise_level, color=ORANGE, ls="--", label="Noise level"),
    ]
    ax.set(xlabel="Step", ylabel=labelled("RMS", result._frame.units or "mGal"))
    ax.set_title("Convergence")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend()
    return lines
