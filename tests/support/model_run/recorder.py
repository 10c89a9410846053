"""What goes wrong in recording a run. Each gap leaves a trace, and keeps away from the UE's fault."""

import random
from dataclasses import replace

from support.captures import Pcapng
from support.model_run.script import CALM_S
from support.wire_dress import ethernet, ipv4

_EPOCH_S = 1_700_000_000
_TRANSPORT = 34  # the offset behind Ethernet and IPv4
_ESP = 50


class Recording:
    """`hides` says that the gap took something without which no audit may pass."""

    def __init__(self, run, plan=None):
        self.run, self.plan = run, plan or run.plan
        self.chance = random.Random(f"recorder {self.plan}")
        self.frames = [replace(frame) for frame in run.point.frames]
        self.on_air = self.plan.point == "air"
        self.hides = self.occurred = False
        self.owned_drops = self.broken_off = 0
        if self.plan.gap:
            GAPS[self.plan.gap](self)

    def capture(self):
        file = Pcapng()
        file.interface(self.run.point.LINK_TYPE)
        parts, file.data = [file.data], b""
        for frame in self.frames:
            micros, size = round((_EPOCH_S + frame.time) * 1e6), len(frame.data)
            tail = frame.data + bytes(-size % 4)
            if frame.dropped_before:  # epb_dropcount
                tail += b"\4\0\10\0" + frame.dropped_before.to_bytes(8, "little") + bytes(4)
            file.block(6, "5I", 0, *divmod(micros, 1 << 32), size, size + frame.cut, tail=tail)
            parts, file.data = [*parts, file.data], b""
        if self.owned_drops:  # isb_ifdrop
            file.block(5, "3I HHQ I", 0, *divmod(micros, 1 << 32), 5, 8, self.owned_drops, 0)
        data = b"".join(parts) + file.data
        return data[: len(data) - self.broken_off]

    def candidates(self):
        """Indices. A hole spans from neighbour to neighbour, and lost signalling bears on all after it."""
        frames, span = self.frames, self.run.fault_span
        indices = [index for index, frame in enumerate(frames) if frame.holds != "other"]
        if span is None:
            return indices
        before = {frame.stream: frame for frame in frames if frame.time < span[0] - CALM_S + 1}
        after = {frame.stream: frame for frame in reversed(frames) if frame.time > span[1] + CALM_S - 1}
        if self.plan.fault == "open-unanswered":  # any later frame could be the late answer
            after = {}

        def is_away(frame):
            last, first = before.get(frame.stream), after.get(frame.stream)
            earlier = last and frame.time < last.time and frame.holds == "data"
            return earlier or (first and frame.time > first.time)

        return [index for index in indices if is_away(frames[index])]

    def pick(self):
        return self.chance.choice(self.candidates())

    def touch(self, frames):
        self.occurred |= bool(frames)
        self.hides |= any(frame.needed for frame in frames)

    def remove(self, gone):
        self.touch(gone)
        identities = set(map(id, gone))
        self.frames = [frame for frame in self.frames if id(frame) not in identities]

    def shows_loss(self, gone):
        """Each stream that lost a frame has one before the hole and one after it."""
        for stream in {frame.stream for frame in gone if frame.holds != "other"}:
            own = [frame for frame in self.frames if frame.stream == stream]
            if stream is None or any(frame is own[0] or frame is own[-1] for frame in gone):
                return False
        return True

    def lose(self, choose):
        allowed = {id(self.frames[index]) for index in self.candidates()}
        for _ in range(50):
            gone = choose(self.pick())
            away = all(id(frame) in allowed or frame.holds == "other" for frame in gone)
            if away and self.shows_loss(gone):
                self.remove(gone)
                return


def lost_frames(recording):
    def choose(index):
        first, later = recording.frames[index], recording.frames[index:]
        near = [frame for frame in later if frame.stream == first.stream and frame.time < first.time + 1]
        return near[: recording.chance.choice([1, 1, 2, 3])]

    recording.lose(choose)


def outage(recording):
    """Both directions, acknowledgements too."""

    def choose(index):
        start, seconds = recording.frames[index].time, recording.chance.uniform(0.02, 0.2)
        return [frame for frame in recording.frames if start <= frame.time <= start + seconds]

    recording.lose(choose)


def damage(recording):
    """A frame is shorter than its own lengths say, and the file does not own to a cut."""
    frame = recording.frames[recording.pick()]
    while recording.on_air and frame.stream is None:  # NR's CCCH has no length
        frame = recording.frames[recording.pick()]
    frame.data = frame.data[: -recording.chance.randint(4, 6)]
    if recording.on_air:
        frame.data = frame.data[:4] + len(frame.data).to_bytes(2) + frame.data[6:]
    recording.touch([frame])


def snap_length(recording):
    """Near a fault, which must stay in sight, only one frame is cut."""
    if recording.run.fault_span:
        frames = [recording.frames[recording.pick()]]
        length = len(frames[0].data) - recording.chance.randint(4, 12)
    else:
        length = recording.chance.randint(50, 90) + 40 * (not recording.on_air)
        frames = [frame for frame in recording.frames if len(frame.data) > length]
    recording.touch([frame for frame in frames if len(frame.data) > length + 3])  # more than padding
    for frame in frames:
        frame.data, frame.cut = frame.data[:length], len(frame.data) - length


def drop_count(recording):
    """The recorder counts what it lost: with the next packet, or at the end of the file."""
    index = min(recording.pick(), len(recording.frames) - 4)
    count = 1 if recording.run.fault_span else recording.chance.randint(1, 3)
    gone = [
        frame
        for frame in recording.frames[index : index + count]
        if frame.time < recording.frames[index].time + 1
    ]
    recording.remove(gone)
    if recording.run.fault_span or recording.chance.random() < 0.5:
        recording.frames[index].dropped_before = len(gone)
    else:
        recording.owned_drops = len(gone)


def clock_jump(recording):
    """Back, far forward, or for one frame only."""
    index, chance = max(recording.pick(), 1), recording.chance
    back = recording.frames[index - 1].time - recording.frames[index].time - chance.uniform(0.5, 30)
    step, count = chance.choice([(back, None), (chance.uniform(3600, 10**6), None), (back, 1)])
    if recording.run.fault_span and step < 0 and recording.frames[index].time < recording.run.fault_span[0]:
        count = 1  # or else the wait for what never comes may look like the step back to the right time
    for frame in recording.frames[index:][:count]:
        frame.time += step
    recording.occurred = True


def unread_frame(recording):
    """A sound frame in a form that nobody reads: under IPsec, or behind an unknown tag of the MAC context."""
    span = recording.run.fault_span  # it may be signalling, which bears on all after it
    frames = [recording.frames[index] for index in recording.candidates()]
    frames = [frame for frame in frames if not span or frame.time > span[1]]
    if not frames:
        return
    frame = recording.chance.choice(frames)
    if recording.on_air:
        tags = frame.data.index(b"mac-") + (6 if recording.run.point.nr else 7) + 3
        data = frame.data[:tags] + b"\x7f\0" + frame.data[tags:]
        frame.data = data[:4] + len(data).to_bytes(2) + data[6:]
    else:
        secret = recording.chance.randbytes(len(frame.data) - _TRANSPORT)
        addresses = frame.data[_TRANSPORT - 8 : _TRANSPORT]
        frame.data = ethernet(ipv4(addresses[:4], addresses[4:], _ESP, secret))
    recording.touch([frame])


def missing_direction(recording):
    """Of everything, or of the data going down. With only its returns missing, a UE just seems silent."""
    everything = not recording.run.fault_span and recording.chance.random() < 0.7
    down = not everything or recording.chance.random() < 0.5
    gone = [one for one in recording.frames if one.down == down and (everything or one.holds == "data")]
    recording.remove(gone)


def early_end(recording):
    span = recording.run.fault_span
    after = span[1] + CALM_S - 1 if span else 0
    ends = [index for index, frame in enumerate(recording.frames) if frame.time > after][1:]
    if ends:
        del recording.frames[recording.chance.choice(ends) + 1 :]
        recording.broken_off = recording.chance.choice([0, recording.chance.randint(1, 30)])
        recording.occurred, recording.hides = True, bool(recording.broken_off)


def late_start(recording):
    del recording.frames[: recording.pick()]
    recording.occurred = True


def ciphering(recording):
    """The script has started it, before one of the loops."""
    recording.occurred = recording.hides = recording.run.net.nas.cipher is not None


GAPS = {
    "ciphering": ciphering,
    "lost-frames": lost_frames,
    "outage": outage,
    "damage": damage,
    "snap-length": snap_length,
    "drop-count": drop_count,
    "clock-jump": clock_jump,
    "unread-frame": unread_frame,
    "missing-direction": missing_direction,
    "early-end": early_end,
    "late-start": late_start,
}
