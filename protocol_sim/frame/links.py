"""The random side of every link in one timeline: fading and report loss, for both engines."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from protocol_sim.arrays import Floats, Ints
from protocol_sim.frame.layout import CHUNK_FRAMES, Timeline
from protocol_sim.radio.fading.catalogue import MODELS
from protocol_sim.radio.fading.marginal import draw_power
from protocol_sim.radio.fading.model import ChannelModel, Link
from protocol_sim.radio.faults import blame
from protocol_sim.radio.geometry import pairs
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.model.settings import sidelink_channel
from protocol_sim.scenario.scenario import Scenario

Ends = tuple[int, int]
Models = Mapping[str, type[ChannelModel]]


class FrameDraws:
    """One draw per link per frame, from a stream per link and page of `CHUNK_FRAMES` frames."""

    def __init__(
        self,
        seed: int,
        purpose: Purpose,
        timeline: Timeline,
        links: Sequence[Ends],
        fill: Callable[[np.random.Generator, Floats], object],
    ) -> None:
        self._seed, self._purpose, self._origin = seed, purpose, timeline.first
        self._links, self._fill = links, fill
        self._page: int | None = None
        self._position = 0
        self._generators: list[np.random.Generator] = []

    def take(self, first: int, count: int) -> Floats:
        """[links, count], from frame `first` of the timeline. The frames lie in one page."""
        page, position = divmod(first, CHUNK_FRAMES)
        if page != self._page or position < self._position:
            # Warm-up frames have negative numbers, and streams of their own.
            where = (self._origin + max(page, 0) * CHUNK_FRAMES, max(-page, 0))
            self._generators = [
                stream(self._seed, self._purpose, *where, *ends) for ends in self._links
            ]
            self._page, self._position = page, 0
        out = np.empty((len(self._links), count))
        skipped = np.empty(position - self._position)
        for generator, row in zip(self._generators, out, strict=True):
            if skipped.size:
                self._fill(generator, skipped)
            self._fill(generator, row)
        self._position = position + count
        return out


class Fading:
    """The unit-mean power of a family of links: by frame if `per_frame`, else by time."""

    def __init__(
        self,
        scenario: Scenario,
        settings: Channel,
        links: Sequence[Ends],
        timeline: Timeline,
        models: Models,
    ) -> None:
        self.per_frame = settings.per_frame
        self.by_frame = FrameDraws(
            scenario.seed, Purpose.FRAME_FADING, timeline, links, partial(draw_power, settings)
        )
        self._model = models[settings.model]
        self._link = partial(Link, scenario, settings, replication=timeline.number)
        self._ends = links
        self._instances: dict[int, ChannelModel] = {}

    def at(self, link: int, times_ns: Ints) -> Floats:
        """The power of the family's `link`-th link at the given times."""
        if self._model in MODELS.values():
            return self._power(link, times_ns)
        try:
            return self._checked(link, times_ns)
        except Exception as error:
            ends = range(1, len(times_ns))
            first = bisect_left(ends, True, key=lambda end: self._fails(link, times_ns[:end]))
            raise blame(error, int(times_ns[first])) from error

    def all_at(self, times_ns: Ints) -> Floats:
        """[links, times]: the power of every link of the family."""
        return np.array([self.at(link, times_ns) for link in range(len(self._ends))])

    def _fails(self, link: int, times_ns: Ints) -> bool:
        try:
            self._checked(link, times_ns)
        except Exception:
            return True
        return False

    def _checked(self, link: int, times_ns: Ints) -> Floats:
        power = np.asarray(self._power(link, times_ns))
        if power.shape != times_ns.shape or np.iscomplexobj(power):
            raise ValueError(f"{self._model.__name__}.power must give one real power per time")
        if not np.all(np.isfinite(power) & (power >= 0)):
            raise ValueError(f"{self._model.__name__}.power gave a negative, inf or NaN power")
        return power.astype(float) + 0.0  # never -0.0

    def _power(self, link: int, times_ns: Ints) -> Floats:
        if link not in self._instances:
            self._instances[link] = self._model(self._link(self._ends[link]))
        return self._instances[link].power(times_ns)


class Links:
    """All links of one timeline."""

    def __init__(self, scenario: Scenario, timeline: Timeline, models: Models) -> None:
        self._seed, self._timeline = scenario.seed, timeline
        self._users = range(1, scenario.users.count + 1)
        downlinks = [(0, user) for user in self._users]
        self.direct = Fading(scenario, scenario.channel, downlinks, timeline, models)
        sidelinks = pairs(scenario.users.count)
        self.side = Fading(scenario, sidelink_channel(scenario), sidelinks, timeline, models)

    def report_luck(self, first: int, count: int) -> Floats:
        """[sender, listener, count]: uniform draws; a report is lost where one is below `loss`."""
        size = len(self._users)
        return self._luck.take(first, count).reshape(size, size, count)

    @cached_property
    def _luck(self) -> FrameDraws:
        directed = [(sender, listener) for sender in self._users for listener in self._users]
        return FrameDraws(
            self._seed,
            Purpose.REPORT_LOSS,
            self._timeline,
            directed,
            lambda generator, row: generator.random(out=row),
        )
