"""The slots of the exchange: one for each report, or one window in which all contend."""

import simpy

from protocol_sim.frame.plan import Slot
from protocol_sim.protocol.frame import Frame, LiveSlot
from protocol_sim.protocol.member import Member
from protocol_sim.protocol.slots.shared import SharedSlot
from protocol_sim.protocol.transmissions import Report
from protocol_sim.protocol.turn import Sidelinks


class ReportSlot(LiveSlot):
    """One user's own slot. A user who refuses to relay makes no report."""

    _user: Member | None = None
    _report: Report | None = None

    def book(self, user: Member, value: float) -> None:
        self._user, self._value = user, value
        if self._report is not None:
            self._report.payload = value
        elif self.links is not None:
            self.begin()

    def begin(self) -> None:
        frame, user, links = self.frame, self._user, self.links
        if user is not None and links is not None and user.number not in links.refusing:
            others = frame.nodes.others(frame.schedule.users, user.number)
            report = Report(user, frame.slot_began_ns, self.slot.air_ns, self._value, others, links)
            self._report = report
            user.medium.start(report)

    def end(self) -> None:
        if (report := self._report) is not None:
            report.sender.medium.end(report)
        elif self._user is not None:
            self._user.reports.pop(self._user.number, None)


class ContentionWindow(SharedSlot):
    """Each user waits for its turn by the access rule. A report that finds none is missed."""

    def __init__(self, frame: Frame, slot: Slot) -> None:
        super().__init__(frame, slot)
        self._values: dict[Member, float] = {}

    def book(self, user: Member, value: float) -> None:
        new = user not in self._values
        self._values[user] = value
        if new and self.links is not None:
            self._enter(user, self.links)

    def begin(self) -> simpy.Event:
        assert self.links is not None
        for user in self._values:
            self._enter(user, self.links)
        return self.frame.world.last.timeout(self.slot.length_ns)

    def give_up(self, user: Member, cause: str) -> None:
        super().give_up(user, cause)
        if user.active:
            missed = sum(node.active for node in self._others(user))
            self.frame.counts.report_pairs += missed
            self.frame.counts.reports_missed += missed

    def _others(self, user: Member) -> list[Member]:
        return self.frame.nodes.others(self.frame.schedule.users, user.number)

    def _enter(self, user: Member, links: Sidelinks) -> None:
        def report(now_ns: int) -> Report:
            value, now = self._values[user], self.frame.turn.sidelinks()
            return Report(user, now_ns, self.slot.air_ns, value, self._others(user), now)

        if user.number in links.refusing:
            user.reports.pop(user.number, None)
        else:
            self.contend(user, report, self.slot.air_ns, self.slot.air_ns + self.slot.gap_ns)
