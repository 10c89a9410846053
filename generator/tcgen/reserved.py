"""The type octets and field names that version 1 of the schema format keeps from users' files.

These lists never grow. Whatever else is shipped gives way to a user's file, which may be older than it.
"""

RESERVED_TYPES = frozenset([0x00, 0x01, 0x06, 0x0C, 0x0D, 0x10, 0x14]).union(
    range(0x20, 0x27), range(0x40, 0x4C), range(0x80, 0x92), range(0xA0, 0xB2)
)

_FIELDS = """
acknowledgement altitude_coded altitude_direction beamlock bearing body communication data_source
discovery dl_timeslot_offset drb gmsk_only gnss_tod_ms group_destination_id group_destination_ids
horizontal_speed ip_pdu_delay_s latitude latitude_coded latitude_sign lb_setup logical_channel_id
longitude longitude_coded loop loop_closed loop_mechanism mbms_packet_count mbms_short_transmission_id
mbsfn_area_id mch_id meas_object_id mode nr pdu_count pdu_description positioning_technology
prose_app_code prose_app_codes rb repetitions return_via rlc_sdu_count rsrpb_branch0 rsrpb_branch1
sc_mtch_id scptm_packet_count ssb_id ssbs subchannel tested_device timeslot ul_data_delay_s
ul_sdu_size_bits
"""
RESERVED_FIELDS = frozenset(_FIELDS.split())
