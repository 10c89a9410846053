"""Changes a recorded run as real recorders do. Each change gives the files that the recorder would leave."""

from collections import Counter
from typing import NamedTuple

from support.captures import MS, SECOND, Pcapng, Record, pcap, snapped

ETHERNET, MAC_IN_UDP = 1, 149
SSH = bytes.fromhex(  # Ethernet, IPv4 and TCP
    "020000000002020000000001 0800 45000028000140004006b77bc0a80101c0a80102 c00000160000000100000001"
    "5010010000000000"
)


class Run(NamedTuple):
    link_type: int
    records: list[Record]

    def file(self, records):
        return pcap(self.link_type, records)

    def is_uplink(self, record):
        if self.link_type == ETHERNET:  # the base station sends the first frame
            return record.data[26:30] == self.records[0].data[26:30]
        return record.data[16 if record.data[8:15] == b"mac-lte" else 15] == 0


def is_gtpu(record):
    return record.data[23] == 17


def shifted(records, by):
    return [record._replace(time=record.time + by) for record in records]


def by_time(records):
    return sorted(records, key=lambda record: record.time)


def on_interfaces(run, rows):
    section = Pcapng()
    for _ in range(2):
        section.interface(run.link_type)
    for record, interface in rows:
        section.packet(record, interface)
    return section


def pieces(run, cuts):
    ends = zip([0, *cuts], [*cuts, None], strict=True)
    return {
        f"run_{number:05}_202601011200{number:02}.pcap": run.file(run.records[start:stop])
        for number, (start, stop) in enumerate(ends, 1)
    }


# No information is lost by these.


def queues_race(run, chance):
    longest = chance.choice([2, 5, 50, 250, 1000]) * MS
    return {"run.pcap": run.file(sorted(run.records, key=lambda one: one.time + chance.randrange(longest)))}


def one_direction_late(run, chance):
    lateness, late = chance.choice([5, 19, 100, 900]) * MS, chance.random() < 0.5
    written = sorted(run.records, key=lambda one: one.time + lateness * (run.is_uplink(one) == late))
    return {"run.pcap": run.file(written)}


def interfaces_in_turns(run, chance):
    turn, start, first = chance.choice([50, 250, 1000]) * MS, chance.randrange(SECOND), chance.random() < 0.5
    rows = [(record, run.is_uplink(record) == first) for record in run.records]
    rows.sort(key=lambda row: ((row[0].time + start) // turn, row[1]))
    return {"run.pcapng": on_interfaces(run, rows).data}


def whole_ring(run, chance):
    return pieces(run, sorted(chance.sample(range(1, len(run.records)), 2)))


def drop_elsewhere(run, chance):
    section = Pcapng()
    section.interface(run.link_type)
    section.interface(ETHERNET)
    for record in run.records:
        section.packet(record)
        if record is run.records[0] or chance.random() < 0.1:
            section.packet(Record(record.time, SSH), 1)
    section.block(5, "3I HHQ I", 1, 0, 0, 5, 8, chance.randrange(1, 100), 0)
    return {"run.pcapng": section.data}


def both_ends(run, chance):
    delay = chance.choice([1, 6, 40, 300]) * MS
    ends = [
        by_time(one._replace(time=one.time + delay * (run.is_uplink(one) == at_core)) for one in run.records)
        for at_core in (False, True)
    ]
    form = chance.choice(["two files", "two interfaces", "one interface"])
    if form == "two files":
        return {"enb.pcap": run.file(ends[0]), "core.pcap": run.file(ends[1])}
    rows = sorted(((one, end) for end in (0, 1) for one in ends[end]), key=lambda row: row[0].time)
    if form == "two interfaces":
        return {"run.pcapng": on_interfaces(run, rows).data}
    return {"run.pcap": run.file([record for record, _ in rows])}


def planes_in_two_files(run, _chance, offset=0):
    return {
        "signalling.pcap": run.file([one for one in run.records if not is_gtpu(one)]),
        "data.pcap": run.file(shifted(filter(is_gtpu, run.records), offset)),
    }


def directions_in_two_files(run, _chance, offset=0):
    return {
        "dl.pcap": run.file([one for one in run.records if not run.is_uplink(one)]),
        "ul.pcap": run.file(shifted(filter(run.is_uplink, run.records), offset)),
    }


# These lose information.


def clock_steps_back(run, chance):
    at, step = chance.randrange(1, len(run.records)), chance.choice([5, 30, 150, 400, 900]) * MS
    return {"run.pcap": run.file(run.records[:at] + shifted(run.records[at:], -step))}


def planes_on_two_clocks(run, chance):
    offset = chance.choice([50, 500, 2000, 20_000, 3_600_000]) * MS * chance.choice([-1, 1])
    return planes_in_two_files(run, chance, offset)


def directions_on_two_clocks(run, chance):
    offset = chance.choice([50, 500, 2000, 20_000]) * MS * chance.choice([-1, 1])
    return directions_in_two_files(run, chance, offset)


def whole_seconds(run, chance):
    records = shifted(run.records, chance.randrange(SECOND))
    return {"run.pcap": run.file([one._replace(time=one.time // SECOND * SECOND) for one in records])}


def ring_piece_missing(run, chance):
    start = chance.randrange(1, len(run.records) - 1)
    files = pieces(run, [start, min(start + chance.randrange(1, 12), len(run.records) - 1)])
    del files[sorted(files)[1]]
    return files


def dl_frame_lost(run, chance):
    """A DL SDU whose return is there. The loss of one of identical SDUs leaves no trace."""
    returned = {one.data[-16:] for one in run.records if is_gtpu(one) and run.is_uplink(one)}
    sent = [one for one in run.records if is_gtpu(one) and not run.is_uplink(one)]
    traced = returned - {end for end, count in Counter(one.data[-16:] for one in sent).items() if count > 1}
    lost = chance.choice([one for one in sent if one.data[-16:] in traced] or [None])
    return {"run.pcap": run.file([one for one in run.records if one is not lost])}


def snap_length(run, chance):
    return {"run.pcap": run.file(snapped(run.records, chance.choice([96, 128, 256, 512])))}


def same_rnti_in_two_logs(run, chance):
    """A second base station, with a UE of its own that runs the same test."""
    return {
        "a.pcap": run.file(run.records),
        "b.pcap": run.file(shifted(run.records, chance.randrange(MS, SECOND))),
    }


ANY, WIRE, AIR = (ETHERNET, MAC_IN_UDP), (ETHERNET,), (MAC_IN_UDP,)
# change -> the link types that it applies to
REORDERING = {queues_race: ANY, one_direction_late: ANY, interfaces_in_turns: ANY}
LOSSLESS = {
    whole_ring: ANY,
    drop_elsewhere: ANY,
    both_ends: WIRE,
    planes_in_two_files: WIRE,
    directions_in_two_files: WIRE,
}
LOSSY = {
    clock_steps_back: ANY,
    planes_on_two_clocks: WIRE,
    directions_on_two_clocks: WIRE,
    whole_seconds: ANY,
    ring_piece_missing: ANY,
    dl_frame_lost: WIRE,
    snap_length: ANY,
    same_rnti_in_two_logs: AIR,
}
