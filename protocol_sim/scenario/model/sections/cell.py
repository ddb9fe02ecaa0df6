"""The table `[cell]`."""

import math
from typing import Annotated, Literal

from pydantic import Field

from protocol_sim.scenario.model.fields import Decibels, Flag, Real, Section

Carrier = Annotated[Real, Field(gt=0, le=1e12)]
Height = Annotated[Real, Field(gt=0, le=1e4)]
Sight = Flag | Literal["random"]


class Cell(Section):
    """The BS's transmit SNR and the path loss."""

    snr_db: Decibels | None = None
    tx_power_dbm: Decibels | None = None
    bandwidth_hz: Annotated[Real, Field(ge=1, le=1e12)] | None = None
    noise_dbm_per_hz: Decibels = -174
    noise_figure_db: Decibels = 0
    reference_loss_db: Decibels = 0
    reference_distance_m: Annotated[Real, Field(ge=1e-3, le=1e9)] = 1
    path_loss_exponent: Annotated[Real, Field(ge=0, le=8)] = 2
    min_distance_m: Annotated[Real, Field(ge=1e-9, le=1e9)] = 1
    path_loss: Literal["power-law", "uma", "umi", "inh"] = "power-law"
    carrier_hz: Carrier | None = None
    los: Sight | None = None
    bs_height_m: Height | None = None

    @property
    def noise_dbm(self) -> float | None:
        """The receiver's noise power, if there is a link budget."""
        if self.bandwidth_hz is None:
            return None
        return self.noise_dbm_per_hz + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db

    @property
    def reference_snr_db(self) -> float:
        """Mean SNR at the reference distance; 0 where a trace gives the SNRs itself."""
        if self.tx_power_dbm is not None and self.noise_dbm is not None:
            return self.tx_power_dbm - self.reference_loss_db - self.noise_dbm
        return self.snr_db or 0.0
