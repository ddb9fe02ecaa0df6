"""The random side of every link in one timeline, for both engines."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from protocol_sim.arrays import Floats, Ints
from protocol_sim.frame.draws import Ends, FrameDraws, powers, uniforms
from protocol_sim.frame.layout import Timeline
from protocol_sim.radio.bs_link import Fades
from protocol_sim.radio.fading.catalogue import MODELS
from protocol_sim.radio.fading.marginal import GaussianFading, law
from protocol_sim.radio.fading.model import ChannelModel, Link
from protocol_sim.radio.faults import blame
from protocol_sim.radio.geometry import pair_number, pairs
from protocol_sim.radio.motion import Motion
from protocol_sim.radio.receivers.model import ReceiverModel
from protocol_sim.radio.streams import Purpose
from protocol_sim.scenario.model.fields import MAX_CELL_USERS
from protocol_sim.scenario.model.propagation import has_drops, moves
from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.model.settings import interferers_channel, seats, sidelink_channel
from protocol_sim.scenario.scenario import Scenario

_MOST_INSTANCES = 4 * MAX_CELL_USERS  # links of a family whose generators stay in memory


@dataclass(frozen=True)
class Models:
    """The code behind the scenario's channel models and its receiver, built in or not."""

    channels: Mapping[str, type[ChannelModel]]
    receiver: type[ReceiverModel]


class Fading:
    """The unit-mean power of a family of links: by frame if `per_frame`, else by time.

    By time, any link of the cell can be read through its ends, be it among `links` or not.
    Families with the same ends fade independently if they differ in `branch`.
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: Channel,
        links: Sequence[Ends],
        timeline: Timeline,
        models: Models,
        motion: Motion | None = None,
        branch: tuple[int, ...] = (),
    ) -> None:
        self._motion, self.branch = motion, branch
        self.settings, self.per_frame = settings, settings.per_frame
        self._scenario, self._ends, self._timeline = scenario, links, timeline
        self._model = models.channels[settings.model]
        self._built_in = self._model in MODELS.values()
        self._instances: dict[Ends, ChannelModel] = {}

    @cached_property
    def by_frame(self) -> FrameDraws:
        """The draws of per-frame fading."""
        fills = [powers(*law(self._settings_of(ends))) for ends in self._ends]
        purpose = Purpose.BRANCH_BY_FRAME if self.branch else Purpose.FRAME_FADING
        rows = [ends + self.branch for ends in self._ends]
        return FrameDraws(self._scenario.seed, purpose, self._timeline, rows, fills)

    @property
    def gaussian(self) -> bool:
        """Whether the model is one of ours that can read several links together."""
        return self._built_in and issubclass(self._model, GaussianFading)

    def between(self, ends: Ends, times_ns: Ints) -> Floats:
        """The power of the link between two nodes, the lower number first, at the given times."""
        if self._built_in:
            return self.instance(ends).power(times_ns)
        try:
            return self._checked(ends, times_ns)
        except Exception as error:
            lengths = range(1, len(times_ns))
            first = bisect_left(lengths, True, key=lambda n: self._fails(ends, times_ns[:n]))
            raise blame(error, int(times_ns[first])) from error

    def once(self, ends: Ends, time_ns: int) -> float:
        """What `between` gives for a single time."""
        if self._built_in:
            return self.instance(ends).power_once(time_ns)
        return float(self.between(ends, np.array([time_ns]))[0])

    def _fails(self, ends: Ends, times_ns: Ints) -> bool:
        try:
            self._checked(ends, times_ns)
        except Exception:
            return True
        return False

    def _checked(self, ends: Ends, times_ns: Ints) -> Floats:
        power: Floats = np.asarray(self.instance(ends).power(times_ns))
        if power.shape != times_ns.shape or np.iscomplexobj(power):
            raise ValueError(f"{self._model.__name__}.power must give one real power per time")
        if not np.all(np.isfinite(power) & (power >= 0)):
            raise ValueError(f"{self._model.__name__}.power gave a negative, inf or NaN power")
        return np.add(power, 0.0, dtype=np.float64)  # never -0.0

    def instance(self, ends: Ends) -> ChannelModel:
        """The model of one link."""
        instances = self._instances
        if ends not in instances:
            if len(instances) == _MOST_INSTANCES:
                del instances[next(iter(instances))]
            settings, replication = self._settings_of(ends), self._timeline.number
            link = Link(self._scenario, settings, ends, replication, self._motion, self.branch)
            instances[ends] = self._model(link)
        return instances[ends]

    def _settings_of(self, ends: Ends) -> Channel:
        if not self.settings.per_link:
            return self.settings
        a, b = np.subtract(ends, 1)
        link = pair_number(a, b, self._scenario.users.placed) if ends[0] else b
        return self.settings.of_link(int(link))


class BsFading:
    """The fades behind the BS links: a family for each pair of antennas and for each interferer.

    `radio.bs_link.bs_snr` turns them into SNRs.
    """

    def __init__(
        self, scenario: Scenario, timeline: Timeline, family: Callable[..., Fading]
    ) -> None:
        self.antennas = scenario.cell.antennas, scenario.users.antennas
        self.own = [
            family(scenario.channel, branch=pair if pair != (1, 1) else ())
            for pair in product(*(range(1, count + 1) for count in self.antennas))
        ]
        numbers = range(1, scenario.interference.count + 1)
        self.others = [family(interferers_channel(scenario), branch=(0, n)) for n in numbers]
        rows = [(number,) for number in numbers]
        self.activity = FrameDraws(scenario.seed, Purpose.LOAD, timeline, rows, uniforms)
        self.families = self.own + self.others
        self.single = len(self.own) == 1 and not self.others

    def table(self, own: Sequence[Floats], others: Sequence[Floats], activity: Floats) -> Fades:
        """From the powers of each family, [users, frames] or for a single frame [users]."""
        shape = own[0].shape
        powers = own[0] if len(own) == 1 else np.array(own)
        by_user = np.array(others).reshape(len(others), *shape).swapaxes(0, 1)
        return Fades(powers.reshape(*self.antennas, *shape), by_user, activity)


class Links:
    """All links of one timeline, and the receivers at their ends.

    Fading has a row for each seat of a group, or without groups for each user who is placed.
    """

    def __init__(self, scenario: Scenario, timeline: Timeline, models: Models) -> None:
        self._scenario, self._timeline, self._seats = scenario, timeline, seats(scenario)
        size = self._seats if scenario.groups else scenario.users.placed
        downlinks = [(0, user) for user in range(1, size + 1)]
        drop = timeline.number if has_drops(scenario) else 0
        self.motion = motion = Motion(scenario, drop) if moves(scenario) else None
        family = partial(
            Fading, scenario, links=downlinks, timeline=timeline, models=models, motion=motion
        )
        self.bs = BsFading(scenario, timeline, family)
        self.direct = self.bs.own[0]  # between the first antennas
        self.side = Fading(
            scenario, sidelink_channel(scenario), pairs(size), timeline, models, motion
        )
        self.receiver = models.receiver(scenario)
        self._own: dict[tuple[str, float], FrameDraws] = {}

    @cached_property
    def reports(self) -> FrameDraws:
        """A row for each sender and listener: a report is lost where its draw is below `loss`."""
        return self._uniforms(Purpose.REPORT_LOSS, range(1, self._seats + 1))

    @cached_property
    def requests(self) -> FrameDraws:
        """A row for each seat: a request is lost where its draw is below `request_loss`."""
        return self._uniforms(Purpose.REQUEST_LOSS, [0])

    @cached_property
    def decoding(self) -> FrameDraws:
        """A row for each signal and listener, which `receiver.needed` turns into thresholds."""
        return self._uniforms(Purpose.DECODING, range(1, self._seats + 1))

    def own_fading(self, name: str, rician_k: float) -> FrameDraws:
        """One row, for a link of a scheme's own."""
        if (name, rician_k) not in self._own:
            rows, fill = [tuple(name.encode())], powers(rician_k, 1.0)
            draws = FrameDraws(self._scenario.seed, Purpose.OWN_FADING, self._timeline, rows, fill)
            self._own[name, rician_k] = draws
        return self._own[name, rician_k]

    def _uniforms(self, purpose: Purpose, columns: Sequence[int]) -> FrameDraws:
        rows = list(product(range(1, self._seats + 1), columns))
        return FrameDraws(self._scenario.seed, purpose, self._timeline, rows, uniforms)
