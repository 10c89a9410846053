"""Every time allowance of the audit: its value, its purpose, and its clause or the mark "ours".

Times are integer nanoseconds, but for names that end in `_S`.
"""

SECOND = 1_000_000_000
MILLISECOND = 1_000_000

# ---- Recorders and their clocks ----

# Frames that are written up to this late are sorted by time. libpcap holds packets for up to 1 s. Ours.
SORT_WINDOW = 2 * SECOND
# The processors of any host write frames this far out of order. Ours.
HOST_DISORDER = MILLISECOND // 4
# No clock is set back twice within this time, so time stamps that fall twice show a late writer. Ours.
CLOCK_STEP_INTERVAL = 5 * SECOND
# Time stamps that fall by no more than this are sorted, and no timing is in doubt for it. Ours.
CLOCK_DISORDER = 20 * MILLISECOND
# A step forward that no wait of a test loop comes near. Ours.
CLOCK_JUMP_FORWARD = 300 * SECOND
# The least step forward that undoes an earlier step back, as when a modem stamps a few records early. Ours.
CLOCK_RECOVERY = SECOND
# An offset between the clocks of two files that moves data no further than a round trip does. Ours.
HARMLESS_CLOCK_OFFSET = 200 * MILLISECOND
# The ticks of coarse clocks that we recognise by their time stamps. Ours.
CLOCK_TICKS = (SECOND, 100 * MILLISECOND, 10 * MILLISECOND, MILLISECOND)
# Between the records of one packet at the two ends of a link: its delay, and the clocks' offset. Ours.
LINK_COPY_WINDOW = 2 * SECOND
# Between two records of one packet on one host. Ours.
PACKET_COPY_WINDOW = 5 * MILLISECOND
# The same, where the IP identification does not tell a copy from a new packet. Ours.
BACK_TO_BACK_COPY_WINDOW = MILLISECOND // 5
# The threads of a radio stack write their records this far out of order. Ours.
RADIO_LOG_LAG = 100 * MILLISECOND
# A simulated radio stalls this long. It is added to each wait in a radio log. Ours.
RADIO_STALL = SECOND

# ---- IP, SCTP and GTP-U ----

# The wait for the other fragments of an IP packet. Ours.
IP_REASSEMBLY_TIME = 2 * SECOND
# A host tries ARP this long before it reports "destination unreachable". Ours.
ARP_GIVE_UP_TIME = 3 * SECOND
# A base station's response, or what it had under way, reaches a capture point on the backhaul within this
# time. Ours.
BACKHAUL_ROUND_TRIP = 200 * MILLISECOND
# The wait for a chunk that SCTP sends again. Ours.
SCTP_RETRANSMISSION_TIME = 4 * SECOND
# With no SACK in the capture, chunks this close to the end of an association may be undelivered. Ours.
SCTP_UNACKNOWLEDGED_TIME = SECOND
# UL data with no DL data for this long shows that the capture has one direction only. Ours.
DL_TUNNEL_WAIT = 3 * SECOND
# A tunnel without a packet for this long has paused. Ours.
TUNNEL_PAUSE = SECOND
# Data with an unknown TEID waits this long for its copy in a known tunnel, or for its signalling. Ours.
UNKNOWN_TEID_WAIT = 3 * SECOND
# Such data is then decided in batches of this length. Ours.
UNKNOWN_TEID_BATCH = SECOND
# Between two interfaces of one host. No radio link loops an SDU back that soon. Ours.
INTERFACE_DISORDER = 2 * MILLISECOND

# ---- S1, NG and Gb ----

# The core sees an X2 or Xn handover only after it. This is LTE's longest T304. TS 36.331 6.3.4.
UNSEEN_HANDOVER = 2 * SECOND
# T310, T311 and T301, each at its longest, rounded up. TS 36.331 7.3.
LONGEST_LINK_OUTAGE = 40 * SECOND
# Messages from one side only, for this long, show that the capture lacks the other side. Ours.
RAN_PEER_WAIT = 3 * SECOND
# GPRS sets up a radio resource before each transfer. Ours.
GPRS_SET_UP_TIME = 2 * SECOND
# One GPRS timeslot carries 8 kbit/s. Ours.
GPRS_TIME_PER_OCTET = MILLISECOND

# ---- MAC, RLC, PDCP and RRC ----

# From DL PDCP to UL PDCP in the UE. LTE and NR set no limit; UMTS has 10 TTI (TS 34.109 5.3.2.9). Ours.
LOOP_PROCESSING_TIME = 20 * MILLISECOND
# The same, where too short a time would accuse the UE. Ours.
LONGEST_LOOP_PROCESSING_TIME = 50 * MILLISECOND
# Acknowledgements and repeats still use an RNTI this long after a release or a request. Ours.
OLD_RNTI_LIFETIME = 2 * SECOND
# After this silence, nothing fills the holes of a radio connection any more. Ours.
SILENT_CONNECTION_TIME = 60 * SECOND
# The least tolerance of a layer 2 timer. TS 36.508 6.7.
FIVE_HARQ_ROUND_TRIPS_FDD = 40 * MILLISECOND
# The longest t-Reordering or t-Reassembly. TS 36.331 6.3.2, TS 38.331 6.3.2.
LONGEST_T_REORDERING = 3200 * MILLISECOND
# The longest t-StatusProhibit. TS 36.331 6.3.2, TS 38.331 6.3.2.
LONGEST_T_STATUS_PROHIBIT = 2400 * MILLISECOND
# The longest t-PollRetransmit. TS 36.331 6.3.2, TS 38.331 6.3.2.
LONGEST_T_POLL_RETRANSMIT = 4 * SECOND
# The same in NB-IoT. TS 36.331 6.7.3.2.
LONGEST_T_POLL_RETRANSMIT_NB_IOT = 180 * SECOND
# An SRB's default t-Reordering or t-Reassembly. TS 36.331 9.2.1.1, TS 38.331 9.2.1.
SRB_T_REORDERING = 35 * MILLISECOND
# An SRB's default t-PollRetransmit. TS 36.331 9.2.1.1, TS 38.331 9.2.1.
SRB_T_POLL_RETRANSMIT = 45 * MILLISECOND
# The longest handover, where the command gives no T304. TS 38.331 6.3.2.
LONGEST_T304 = 10 * SECOND
# The same for a change of the secondary cell group. Ours.
LONGEST_SCG_T304 = 2 * SECOND
# A UE leaves a barred cell out of cell selection this long. TS 36.304 5.3.1.
BARRED_CELL_TIME = 300 * SECOND

# ---- NAS ----

# The life of a derived QoS rule, where the network gives no RQ timer value. TS 24.501 10.3.
DEFAULT_T3583 = 60 * SECOND
# One NAS message passes two capture points within this time. Ours.
CAPTURE_POINTS_APART = 5 * SECOND
# Between a modem's records of one NAS message. An UL message may wait for a connection. Ours.
NAS_COPY_WINDOW = 2 * SECOND
# Between the ciphered and the plain record of a DL message. Ours.
NAS_DECIPHERING_TIME = 200 * MILLISECOND
# A record of the other direction may come between the records of one message for this long. Ours.
NAS_RECORDS_CROSS = 20 * MILLISECOND
# A UE that attaches while its old connection spoke more recently than this is another device with the same
# test USIM. Ours.
DEAD_CONNECTION_SILENCE = 10 * SECOND

# ---- Uplink access ----

# The wait for the response to a service request. TS 24.301 10.2, TS 24.501 10.2.
T3417, T3517 = 5 * SECOND, 15 * SECOND
# The wait for the response to an attach, an update or a registration. TS 24.301 10.2, TS 24.501 10.2.
T3430, T3510 = 15 * SECOND, 15 * SECOND
# NB-IoT adds this to each of them. TS 24.301 4.7.
NB_IOT_NAS_TIMER_EXTENSION = 240 * SECOND
# After a procedure that brought no user plane, the UE waits for the release. TS 24.501 10.2.
T3540 = 10 * SECOND
# From a failed update until the next attempt: T3411 or T3511 is 10 s (TS 24.301 10.2, TS 24.501 10.2). We add
# the tolerance of the timer before it, and T300.
UPDATE_RETRY_TIME = 14 * SECOND
# A UE repeats its preamble within this time: the longest backoff, rounded up. TS 38.321 7.2.
PREAMBLE_RETRY_TIME = 2 * SECOND
# A log that has had SIB1 at least this often, ... Ours.
SYSTEM_INFORMATION_PERIOD = 3 * SECOND
# ... and for this long, has every SIB1. A longer pause shows that the cell was off. Ours.
STEADY_BROADCAST_TIME = 5 * SECOND
# A UE without coverage needs this long to find a cell that is switched on. Ours.
CELL_SEARCH_TIME = 30 * SECOND
# The least value of T3525. TS 24.501 10.2. We take it for T3325 too.
SHORTEST_T3325 = 60 * SECOND
# The range from which a UE draws T3346 after an unprotected reject. TS 24.008 table 11.3a.
SHORTEST_DEFAULT_T3346, LONGEST_DEFAULT_T3346 = 900 * SECOND, 1800 * SECOND
# From a release until the UE can request a connection again: 60 ms (TS 36.331 5.3.8.3), and a cell
# selection. Ours.
RELEASE_TIME = 400 * MILLISECOND
# The same in NB-IoT. TS 36.331 5.3.8.3.
RELEASE_TIME_NB_IOT = 10 * SECOND
# The range of the BCCH modification period, for a cell that does not give it. TS 36.331 6.3.2.
SHORTEST_MODIFICATION_PERIOD, LONGEST_MODIFICATION_PERIOD = 640 * MILLISECOND, 40_960 * MILLISECOND
# A second cell that shows this soon after the first is its neighbour, and no reselection. Ours.
NEIGHBOUR_CELL_TIME = 2 * SECOND

# ---- Test control and loops ----

# The wait for a response in UMTS. TS 34.109 6.1.
TT01 = 2500 * MILLISECOND
# The same for CLOSE in mode 3. TS 34.109 6.1.
TT01_MBSFN = 15 * SECOND
# The least time that an SDU or a response gets for its way to the UE and back. Ours.
SHORTEST_ROUND_TRIP_ALLOWANCE = 250 * MILLISECOND
# NB-IoT is slow, and we know no limit for the copies of modes G, H and I. Ours.
SHORTEST_NB_IOT_ROUND_TRIP = 500 * MILLISECOND
# With time stamps this coarse, an exemption is certain only if it overlaps by more than a tick. Ours.
COARSE_TICK = 100 * MILLISECOND
# A slower response is the UE's doing, and says nothing of the path. Ours.
LONGEST_ROUND_TRIP = 2 * SECOND
# The least tolerance of T_delay_modeB, in the slowest TDD configuration. TS 36.508 6.7.
FIVE_HARQ_ROUND_TRIPS_TDD = 80 * MILLISECOND
# The longest IP PDU delay. TS 36.509 6.1.
LONGEST_T_DELAY_MODE_B = 255 * SECOND
# From the start of a connection until its bearers run. Ours.
BEARER_SET_UP_TIME = 3 * SECOND
# After a wrong UL SDU, a live audit waits this long for the right one. Ours.
RIGHT_UL_SDU_WAIT = SECOND
# An exemption that starts this soon after a DL SDU is cited with it. Ours.
BRIEF_EXEMPTION = 2 * SECOND
# A connected UE needs this long to request and get an UL grant. Ours.
UL_GRANT_TIME = 150 * MILLISECOND

# ---- The audit's own pace. No verdict of a finished capture depends on these ----

# How often, in capture time, decoders check what they wait for. Ours.
DECODER_CHECK_PERIOD = SECOND
# The same for IP and GTP-U. Ours.
IP_CHECK_PERIOD = 100 * MILLISECOND
# The same for radio connections. Ours.
RADIO_CHECK_PERIOD = 250 * MILLISECOND
# A live audit waits this long for a capture gap or an exemption before it reports a `seen` violation. Ours.
LIVE_WAIT_SEEN = SECOND
# The same for an `absent` one. Ours.
LIVE_WAIT_ABSENT = 5 * SECOND
# How often a live audit moves the time on while no frame comes. Ours.
LIVE_TICK_PERIOD = SECOND // 4
# Reports join exemptions or capture gaps of one reason that lie this close. Ours.
SPANS_JOINED_WITHIN = SECOND
# Reports leave out a routine exemption that is shorter. Ours.
SHORTEST_ROUTINE_SPAN = SECOND // 2

# ---- In seconds ----

# A timer's tolerance, unless --tolerance gives another. TS 36.508 6.7.
DEFAULT_TOLERANCE_PERCENT = 10.0
# The wait for a response, unless --guard-time gives another. TS 36.509 sets none. Ours.
DEFAULT_GUARD_TIME_S = 5.0
# `diff` passes over smaller differences in response time: capture points and radios differ by some tenths.
# Ours.
RESPONSE_TIME_SLACK_S = 1.0
# libpcap hands a recorder its packets up to a second late. A live audit stays this far behind. Ours.
WRITER_LAG_S = 2.0
