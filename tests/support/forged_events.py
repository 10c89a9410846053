"""Events straight into tracking, for what only the air interface shows."""

from dataclasses import replace

from support.forge import schema
from tcaudit.model import events
from tcaudit.model.access_events import AccessEvent
from tcaudit.model.clock import Mark
from tcaudit.model.exemptions import Exemption
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Ended
from tcaudit.model.result import Seen
from tcaudit.model.scope import Scope
from tcaudit.model.timers import MILLISECOND, SECOND
from tcaudit.run.settings_file import load_settings
from tcaudit.run.stages import Listeners, Stages


class Radio:
    """One UE in test mode. Each event is a frame, 20 ms after the last."""

    def __init__(self, system="eps", activate="0f8400"):
        self.ue, self.system, self.events, self.time = events.Ue(), system, [], 0
        self.add(events.Attach, True).add(events.Bearers, (), True)
        if activate:
            self.command(activate)

    def here(self):
        self.time += 20 * MILLISECOND
        return len(self.events) + 1, self.time

    def add(self, kind, *values):
        who = (self.ue,) if issubclass(kind, events.UeEvent) else ()
        self.events.append(kind(*who, *self.here(), *values))
        return self

    def gap(self, kind=GapKind.LOST, hides=Scope.TRAFFIC, *, anybody=False, **more):
        ue = None if anybody else self.ue
        self.events.append(
            CaptureGap(*self.here(), kind, f"something is {kind.name.lower()}", hides, ue, **more)
        )
        return self

    def damaged(self):
        return self.gap(GapKind.DAMAGED, Scope.DATA, anybody=True, count=1)

    def clock_jump(self):
        return self.gap(GapKind.CLOCK, Scope.TIME, anybody=True, since=len(self.events))

    def exempt(self, kind, seconds=None, back=0, **more):
        """From `back` seconds ago, for `seconds` more or until `lift`."""
        frame, time = self.here()
        span = {"since": time - round(back * SECOND)}
        span["until"] = None if seconds is None else time + round(seconds * SECOND)
        self.events.append(Exemption(frame, time, kind, kind.name.lower(), self.ue, **span, **more))
        return self

    def lift(self, kind):
        """Ends the exemption or capture gap of this kind that began last."""
        started = [one for one in self.events if getattr(one, "kind", None) is kind]
        if started:
            self.events.append(Ended(*self.here(), started[-1]))
        return self

    def cell(self, trigger):
        self.events.append(AccessEvent(*self.here(), None, trigger))
        return self

    def wait(self, seconds):
        self.time += round(seconds * SECOND)
        return self

    def nas(self, direction, text, **more):
        self.events.append(
            events.NasMessage(self.ue, *self.here(), bytes.fromhex(text), direction, self.system, **more)
        )
        return self

    def command(self, text, answer=None):
        return self.nas("dl", text).nas("ul", answer or f"0f{int(text[2:4], 16) + 1:02x}")

    def drb(self, number, **more):
        return events.Bearer(
            self.ue, f"DRB {number}", True, drb=number, **({"session": 4 + number, "nr": False} | more)
        )

    def bearers(self, *bearers):
        return self.add(events.Bearers, bearers, True).wait(1)

    def sdu(self, bearer, downlink, data):
        self.events.append(events.Sdu(bearer, downlink, data, *self.here(), None))
        return self

    def echo(self, bearer, sent, returned):
        return self.sdu(bearer, True, sent).sdu(bearer, False, returned)

    def swap_frames(self, first, second):
        """Two events were logged in each other's place, and RLC put them back in order."""
        pair = self.events[first], self.events[second]
        for index, event, other in zip((first, second), pair, reversed(pair), strict=True):
            change = events.Sdu._replace if isinstance(event, events.Sdu) else replace
            self.events[index] = change(event, frame=other.frame, time=other.time)
        return self

    def audit(self, **options):
        stages = Stages(schema(), load_settings(None, options), Listeners())
        stages.feed(self.events, self.time)
        return stages.conclude(Mark(len(self.events), self.time), "events", Seen(frames=len(self.events)))
