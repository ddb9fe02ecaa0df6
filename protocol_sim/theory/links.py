"""What the theory needs to know about the links of one drop."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.radio.geometry import MeanSnr, pair_index
from protocol_sim.radio.sinr import PERFECT, estimated_mean
from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.theory.scope import fading_sidelinks

_FAINTEST = 1e-140  # a blocked link's mean SNR of 0 would divide


@dataclass(frozen=True)
class Links:
    """Linear mean SNRs, fading and receivers, as one scheme sees them. Users count from 0.

    An error in the channel estimate only lowers a link's mean, and is already in it.
    """

    scheme: str
    direct_snr: tuple[float, ...]
    side_snr: tuple[float, ...]  # in the order of `geometry.pairs`
    direct_fading: Channel
    side_fading: Channel | None  # None where the sidelinks are unused or perfect
    mrc: bool
    residual: float

    @classmethod
    def of(cls, scenario: Scenario, scheme: str, mean: MeanSnr, drop: int = 0) -> "Links":
        """The links of one of the drops in `mean`."""
        means = (scenario.channel, mean.direct), (scenario.sidelink, mean.side)
        direct, side = (
            tuple(np.clip(estimated_mean(family, snr[:, drop]), _FAINTEST, PERFECT).tolist())
            for family, snr in means
        )
        return cls(
            scheme,
            direct,
            side,
            scenario.channel,
            fading_sidelinks(scenario, scheme),
            scenario.sidelink.combining == "mrc",
            scenario.receiver.sic_residual,
        )

    @property
    def count(self) -> int:
        """K, the number of users."""
        return len(self.direct_snr)

    @property
    def distortion(self) -> float:
        """The square of the BS links' impairment. It acts as so much more interfering power."""
        return self.direct_fading.impairment**2

    @property
    def side_distortion(self) -> float:
        """The same for the sidelinks."""
        return self.side_fading.impairment**2 if self.side_fading else 0

    @property
    def rayleigh(self) -> bool:
        """Whether every link that matters has an exponentially distributed SNR."""
        return self.direct_fading.rayleigh and (not self.side_fading or self.side_fading.rayleigh)

    @cached_property
    def direct(self) -> Floats:
        """[K]: the mean SNRs of the BS links."""
        return np.array(self.direct_snr)

    @cached_property
    def side(self) -> Floats:
        """[K, K]: the mean SNRs of the sidelinks, PERFECT on the diagonal."""
        return np.array([*self.side_snr, PERFECT])[pair_index(self.count)]
