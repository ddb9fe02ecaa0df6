"""Users who move: their positions and mean SNRs as functions of time."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.radio.geometry import MeanSnr, Placement, mean_inr, place, plane, side_obstacles
from protocol_sim.radio.indexing import by_label
from protocol_sim.radio.noise import noise_key, random_bits
from protocol_sim.radio.ornstein import OrnsteinUhlenbeck
from protocol_sim.radio.path_loss import Obstacles, PathLoss
from protocol_sim.radio.paths import Crossings, Path, RandomWaypoint, recorded, straight
from protocol_sim.radio.streams import Purpose
from protocol_sim.scenario.model.propagation import Family, table_of
from protocol_sim.scenario.scenario import Scenario

_TICKS = 2**20  # of the shadowing's process in a correlation distance
_KEPT_LINKS = 4096
_BS = straight(0, 0)


class Motion:
    """The users of one drop, counted from 0 in decoding order. Times are [n], in nanoseconds.

    The mean SNRs take the scenario as an argument, since timed events may have changed it.
    """

    def __init__(self, scenario: Scenario, drop: int) -> None:
        self._scenario, self._drop, self._start = scenario, drop, place(scenario, drop)
        self._listed: list[int] = self._start.listed[:, 0].tolist()
        self._paths: dict[int, Path] = {}
        self._crossings: dict[int, Crossings] = {}
        users = scenario.users
        if users.waypoint:
            self._walks = RandomWaypoint(users.waypoint, scenario.seed, drop)
        elif users.tracks:
            tracks = recorded(users.tracks)
            self._paths = {user: tracks[entry] for user, entry in enumerate(self._listed)}
        else:
            velocities = np.broadcast_to(np.array(users.velocity_mps), (users.placed, 2))
            for user, entry in enumerate(self._listed):
                start = self._start.positions[user, :, 0]
                self._paths[user] = straight(complex(*start), complex(*velocities[entry]))

    def path(self, user: int, until_s: float) -> Path:
        """A user's path, known to beyond this time."""
        if user not in self._paths or self._paths[user].known_s <= until_s:
            self._paths[user] = self._walks.path(self._listed[user], until_s)
        return self._paths[user]

    def positions(self, times_ns: Ints, users: Ints | None = None) -> Floats:
        """[users, 2, n]"""
        return plane(self._whereabouts(self._all_or(users), times_ns)[0])

    def placement(self, time_ns: int) -> Placement:
        """The cell at one instant, except that the sidelinks' shadowing is that of time 0."""
        users, start = self._all_or(None), self._start
        points, travelled_m = self._whereabouts(users, times_ns := np.array([time_ns]))
        direct = self._obstacles("channel", users, start.direct, travelled_m, times_ns)
        others = self._other_cells(users, travelled_m, times_ns)
        return replace(start, positions=plane(points), direct=direct, others=others)

    def mean_snr(self, scenario: Scenario, times_ns: Ints, users: Ints | None = None) -> MeanSnr:
        """The links of some users, or of all, with a column for each time.

        Sidelinks are in the order of `pairs`. For a whole cell with groups there are none.
        """
        chosen = self._all_or(users)
        a, b = np.triu_indices(0 if users is None and scenario.groups else len(chosen), 1)
        points, travelled_m = self._whereabouts(chosen, times_ns)
        apart, both_m = points[a] - points[b], travelled_m[a] + travelled_m[b]
        return MeanSnr(
            self._direct(scenario, chosen, points, travelled_m, times_ns),
            self._side(scenario, chosen[a], chosen[b], apart, both_m, times_ns),
            self.inr(scenario, chosen, times_ns),
        )

    def direct_snr(self, scenario: Scenario, users: Ints, times_ns: Ints) -> Floats:
        """[rows, n]: the mean SNRs of the BS links of `users`, which is [rows] or [rows, n]."""
        return self._direct(scenario, users, *self._whereabouts(users, times_ns), times_ns)

    def inr(self, scenario: Scenario, users: Ints, times_ns: Ints) -> Floats:
        """[rows, interferers, n]: the mean INRs of `users`, which is [rows] or [rows, n]."""
        if not scenario.interference.count:
            return np.empty((len(users), 0, len(times_ns)))
        points, travelled_m = self._whereabouts(users, times_ns)
        return mean_inr(scenario, plane(points), self._other_cells(users, travelled_m, times_ns))

    def side_snr(self, scenario: Scenario, a: Ints, b: Ints, times_ns: Ints) -> Floats:
        """[rows, n]: the mean SNRs between users `a` and `b`, each [rows] or [rows, n]."""
        (here, a_m), (there, b_m) = self._whereabouts(a, times_ns), self._whereabouts(b, times_ns)
        return self._side(scenario, a, b, here - there, a_m + b_m, times_ns)

    def _all_or(self, users: Ints | None) -> Ints:
        return np.arange(len(self._listed)) if users is None else np.asarray(users)

    def _whereabouts(self, users: Ints, times_ns: Ints) -> tuple[Array, Floats]:
        """[rows, n]: where the users are, and how far they have travelled since time 0."""
        times_s = np.broadcast_to(times_ns * 1e-9, (len(users), len(times_ns)))
        points, travelled_m = np.empty(times_s.shape, complex), np.empty(times_s.shape)
        until_s = times_s.max(initial=0)
        for user, places in _each(users):
            path, when_s = self.path(user, until_s), times_s[places]
            points[places], travelled_m[places] = path.position(when_s), path.odometer.at(when_s)
        return points, travelled_m

    def _direct(
        self, scenario: Scenario, users: Ints, points: Array, travelled_m: Floats, times_ns: Ints
    ) -> Floats:
        start = Obstacles(*(each[_columns(users), 0] for each in self._start.direct))
        now = self._obstacles("channel", users, start, travelled_m, times_ns)
        return PathLoss(scenario, "channel").mean_snr(np.abs(points), now)

    def _other_cells(self, users: Ints, travelled_m: Floats, times_ns: Ints) -> Obstacles:
        """[rows, other BSs, n]. In a link's number, the other BSs count on from the users."""
        count, sites = self._start.others.shadow.shape[:2]
        table = np.empty((2, len(users), sites, len(times_ns)))
        for site in range(sites):
            start = Obstacles(*(each[_columns(users), site, 0] for each in self._start.others))
            links = (count + 1 + site) * count + users
            now = self._obstacles("channel", links, start, travelled_m, times_ns)
            table[0, :, site], table[1, :, site] = now
        return Obstacles(*table)

    def _side(
        self, scenario: Scenario, a: Ints, b: Ints, apart: Array, both_m: Floats, times_ns: Ints
    ) -> Floats:
        start = side_obstacles(scenario, self._start, a, b)
        links = (np.minimum(a, b) + 1) * len(self._listed) + np.maximum(a, b)
        now = self._obstacles("sidelink", links, start, both_m, times_ns)
        return PathLoss(scenario, "sidelink").mean_snr(np.abs(apart), now)

    def _obstacles(
        self, family: Family, links: Ints, start: Obstacles, travelled_m: Floats, times_ns: Ints
    ) -> Obstacles:
        """A link's number is `(a + 1) * users + b` for its ends `a < b`, where the BS is -1."""
        if not table_of(self._scenario, family).shadowing_db:
            return start
        loss = PathLoss(self._scenario, family)
        way = self._way(loss, links, start.sight, travelled_m, times_ns)
        return Obstacles(self._shadow(links, start.shadow, way), start.sight)

    def _way(
        self, loss: PathLoss, links: Ints, sight: Floats, travelled_m: Floats, times_ns: Ints
    ) -> Floats:
        """The way travelled, each metre in the correlation distance of the link's state there."""
        clear_m, blocked_m = loss.shadowing_distances_m
        way = travelled_m / clear_m
        if clear_m == blocked_m or not way.size:
            return way
        times_s, sight = (np.broadcast_to(each, way.shape) for each in (times_ns * 1e-9, sight))
        until_s = times_s.max(initial=0)
        for link, places in _each(links):
            crossings = self._crossings_of(link, loss, sight[places][0], until_s)
            first_m, other_m = (clear_m, blocked_m)[:: 1 if crossings.starts_shorter else -1]
            changed_m = crossings.travelled_m(times_s[places])
            way[places] = (travelled_m[places] - changed_m) / first_m + changed_m / other_m
        return way

    def _crossings_of(self, link: int, loss: PathLoss, draw: float, until_s: float) -> Crossings:
        """Where a link gains or loses its line of sight, known to beyond this time."""
        known = self._crossings
        if link not in known or known[link].known_s <= until_s:
            if len(known) > _KEPT_LINKS:
                known.clear()
            a, b = divmod(link, len(self._listed))
            ends = self._path_of_end(a - 1, until_s), self.path(b, until_s)
            known[link] = Crossings(*ends, loss.sight_range_m(draw))
        return known[link]

    def _path_of_end(self, end: int, until_s: float) -> Path:
        if (site := end - len(self._listed)) >= 0:
            return straight(complex(*(self._scenario.interference.positions_m or ())[site]), 0)
        return self.path(end, until_s) if end >= 0 else _BS

    def _shadow(self, links: Ints, start: Floats, way: Floats) -> Floats:
        """Gudmundson's model: normal, with autocorrelation `exp(-way)`, from the drop's draw on."""
        distinct, which = np.unique(_columns(links), return_inverse=True)
        which = np.broadcast_to(which.reshape(_columns(links).shape), way.shape)
        keys = random_bits(noise_key(self._scenario.seed, Purpose.SHADOWING, self._drop), distinct)
        readings = np.append(np.arange(len(keys)), which)
        ticks = np.append(np.zeros_like(distinct), (way * _TICKS).astype(np.int64))
        process = OrnsteinUhlenbeck(keys, _TICKS).at(readings[None], ticks)[0]
        free = math.sqrt(2) * process.real.astype(float)
        at_start, later = free[which], free[len(keys) :].reshape(way.shape)
        shadow: Floats = later + (start - at_start) * np.exp(-np.abs(way))
        return shadow


def _columns(rows: Ints) -> Ints:
    return rows if rows.ndim == 2 else rows[:, None]


def _each(labels: Ints) -> Iterator[tuple[int, int | tuple[Ints, ...]]]:
    """The labels in [rows] or [rows, n], each with its index into an array [rows, n]."""
    if labels.ndim == 1:
        return ((label, row) for row, label in enumerate(labels.tolist()))
    return ((label, np.unravel_index(places, labels.shape)) for label, places in by_label(labels))
