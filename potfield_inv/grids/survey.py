"""The one path that every operation takes: detrend, extend, filter, restore."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from potfield_inv.base.checks import non_negative, one_of, warn
from potfield_inv.base.progress import report
from potfield_inv.base.threads import over_rows
from potfield_inv.base.types import Array, Shape
from potfield_inv.grids import padding as pad
from potfield_inv.grids.frame import Frame
from potfield_inv.grids.model import SpectrumModel, fit_model
from potfield_inv.grids.periodogram import Periodogram, periodogram
from potfield_inv.grids.sampling import WHOLE
from potfield_inv.grids.trend import Plane, fit_regional, least_squares_plane
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.planar import Multiply, PlanarSpectrum, Store


class Survey:
    """A grid on its way through a filter. Each stage runs when it is first needed.

    Parameters
    ----------
    reach
        How far, in metres, the filters to come feel the field beyond the edge.
    distance
        How far down the field is wanted, which sets what counts as signal.
    automatic
        The filter will follow the fitted spectrum, so a large grid is sampled
        more widely.
    whole_plane
        The plane's tilt is always taken out. Otherwise it is taken out only if it
        is clearly regional, which is more accurate but not linear in the data.
    noise
        The noise's standard deviation, if it is known.
    """

    def __init__(
        self,
        frame: Frame,
        *,
        padding: str | None = "predict",
        detrend: bool = True,
        reach: float = 0,
        distance: float = 0,
        automatic: bool = False,
        whole_plane: bool = False,
        noise: float | None = None,
    ) -> None:
        one_of("padding", padding, pad.PADDINGS)
        self.frame, self.padding, self.detrend = frame, padding, bool(detrend)
        self.distance, self.windows = distance, 16 if automatic else 4
        self.noise = None if noise is None else non_negative("noise", noise)
        self._whole_plane = whole_plane
        values = frame.values
        self._room = pad.padded_shape(values.shape, frame.spacing, reach)
        large = values.size > WHOLE  # A small grid is filtered in double precision.
        self.dtype = values.dtype if large else np.dtype(np.float64)
        self._values = values.astype(self.dtype, copy=False)
        self._spectrum: PlanarSpectrum | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The choices to record in a result's attributes."""
        return {"padding": self.padding, "detrend": self.detrend}

    @cached_property
    def periodogram(self) -> Periodogram:
        report("Estimating the spectrum")
        return periodogram(self._values, self.frame.spacing, self.windows)

    def fit(self, distance: float, **bounds: float) -> SpectrumModel:
        """Fit the spectrum as for continuing `distance` metres down."""
        width = max(n * size for n, size in zip(self._values.shape, self.frame.spacing))
        if distance > 3 * width:
            raise ValueError(
                f"The grid is only {width:.4g} m across, so it says nothing of the field "
                f"{distance:g} m down. Check the distance, and the coordinates' units."
            )
        rounding = np.finfo(self.frame.values.dtype).eps * (self.frame.magnitude or 1)
        return fit_model(
            self.periodogram,
            distance,
            noise=self.noise,
            rounding=float(rounding) / 8,
            **bounds,
        )

    @cached_property
    def _regional(self) -> tuple[Plane, SpectrumModel]:
        tilt = self.detrend and (self._whole_plane or None)
        model = self.fit(self.distance)
        return fit_regional(self._values, model, self.periodogram.step, tilt)

    @property
    def model(self) -> SpectrumModel:
        return self._regional[1]

    def adopt(self, model: SpectrumModel, room: Shape | None = None) -> None:
        """Use a model fitted elsewhere, for values that are detrended already."""
        self._regional, self.trend = (Plane(), model), Plane()
        self._room = room or self._room

    def settled_model(self) -> SpectrumModel:
        """The model to filter with: as it stands once the edges are predicted."""
        _ = self.extended
        return self.model

    @cached_property
    def trend(self) -> Plane:
        """What is taken out before filtering. Without `detrend` it is level."""
        if self.padding == "predict":
            return self._regional[0]
        return least_squares_plane(self._values) if self.detrend else Plane()

    def _predicted(self) -> pad.Extended:
        """Predict the edges and gaps, which may show the model to be too sure.

        A grid with almost no noise cannot be matched to that noise in reasonable
        time. More is then assumed, and the filter has to assume it too.
        """
        plane, fitted = self._regional
        for factor in (1, 1e2, 1e4):
            model = fitted.with_noise(factor * fitted.noise)
            extended = pad.predicted(
                self._values, self.frame.blanks, plane, model, self._room
            )
            if extended.converged:
                break
        else:
            warn(
                "The prediction of the field at edges and gaps did not converge, so "
                "the map may show a rim there. Look for spikes or steps in the grid, "
                "and trust its interior only."
            )
        self._regional = plane, model
        return extended

    def filled(self) -> Array:
        """The values, with the predicted field in place of blanks."""
        if not self.frame.blanks:
            return self._values
        extended = self.extended if self.padding == "predict" else self._predicted()
        rows, columns = self._values.shape
        filled = self._regional[0].add(extended.core[:rows, :columns])
        np.copyto(filled, self._values, where=np.isfinite(self._values))
        return filled

    @cached_property
    def extended(self) -> pad.Extended:
        """The periodic array that is filtered."""
        if self.padding == "predict":
            return self._predicted()
        return pad.copied(self.filled(), self.trend, self._room, self.padding)

    @property
    def spectrum(self) -> PlanarSpectrum:
        if self._spectrum is None:
            extended = self.extended
            report("Filtering")
            self._spectrum = PlanarSpectrum(extended.load, extended.shape, self.dtype)
        return self._spectrum

    @cached_property
    def wavenumbers(self) -> Wavenumbers:
        """Those of the extended array, a column of the half spectrum to each line."""
        k = Wavenumbers.of(self.extended.shape, self.frame.spacing)
        y, x = (part.T.astype(self.dtype) for part in (k.y, k.x))
        return Wavenumbers(y, x, self.frame.lattice.rotation)

    def multiplier(self, response: Response, radial: bool = False) -> Multiply:
        """Applies `response`; for one that is `radial`, half the values serve."""
        k = self.wavenumbers
        length = k.y.size
        half = length // 2 + 1
        if radial:
            y = k.y[:, :half]
        else:  # The Nyquist row stands for both its signs.
            y = k.y if length % 2 else np.hstack([k.y, -k.y[:, half - 1 : half]])

        def multiply(columns: slice, lines: Array) -> None:
            gain = response(Wavenumbers(y, k.x[columns], k.rotation))
            gain = np.broadcast_to(gain, (len(lines), y.size))
            if radial:
                lines[:, :half] *= gain
                lines[:, half:] *= gain[:, length - half : 0 : -1]
            elif length % 2:
                lines *= gain
            else:
                nyquist = lines[:, half - 1] * (gain[:, half - 1] + gain[:, -1]) / 2
                lines *= gain[:, :-1]
                lines[:, half - 1] = nyquist

        return multiply

    def run(
        self, multiply: Multiply, store: Store, *, band: int | None = None, last: bool
    ) -> None:
        """Filter, and hand `store` the rows of the result over the grid itself."""
        rows, columns = self._values.shape
        spectrum = self.spectrum
        scale = 1 / (spectrum.shape[0] * spectrum.shape[1])

        def crop(block: slice, lines: Array) -> None:
            lines *= scale
            store(block, lines[:, :columns])

        spectrum.filter(multiply, crop, rows=rows, band=band, last=last)
        if last:
            self._spectrum = None

    def regional(
        self, response: Response, image: Callable[[Plane], Plane] | None = None
    ) -> Plane:
        """What a filter makes of the trend: `image` of it, by default itself."""
        if self.detrend:
            return image(self.trend) if image else self.trend
        zero = np.zeros((1, 1))
        return self.trend.scaled(
            float(np.real(response(Wavenumbers(zero, zero))).item())
        )

    def filter(
        self,
        response: Response,
        image: Callable[[Plane], Plane] | None = None,
        *,
        radial: bool = False,
        last: bool = True,
    ) -> Array:
        """The filtered grid, blank where the input is.

        Leave `last` off to keep the spectrum for another filter.
        """
        multiply, plane = (
            self.multiplier(response, radial),
            self.regional(response, image),
        )
        out = np.empty(self._values.shape, self.dtype)
        self.run(
            multiply,
            lambda rows, lines: plane.add(lines, out[rows], rows.start),
            last=last,
        )
        return self.blanked(out)

    def local(
        self,
        work: Callable[["Survey"], Array],
        response: Response,
        image: Callable[[Plane], Plane] | None,
    ) -> Array:
        """The grid through a filter that changes from place to place.

        `work` applies it to a survey without the trend; `response` is what it
        does to long wavelengths.
        """
        out, plane = work(self), self.regional(response, image)
        over_rows(lambda rows: plane.add(out[rows], out[rows], rows.start), out.shape)
        return out

    def blanked(self, values: Array) -> Array:
        """Blank `values`, in place, where the input is blank."""
        if self.frame.blanks:
            over_rows(
                lambda rows: np.copyto(
                    values[rows], np.nan, where=np.isnan(self._values[rows])
                ),
                values.shape,
            )
        return values
