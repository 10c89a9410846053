# yaml-language-server: $schema=tcloop.schema.json
schema_version: 1
spec: TS 36.509

# TS 38.509 uses 0x80 to 0x88 as they are here, with its own forms of modes A, C and E.
messages:
  - type: 0x80
    name: CLOSE UE TEST LOOP
    clause: "6.1"
    direction: dl
    reply: CLOSE UE TEST LOOP COMPLETE
    note: >-
      Modes A and B follow the specification. The NR flag, and modes C and E in 5GS, follow TS 38.509 6.3.1.
      There an entry of the monitor list has one or three octets, and nothing says which: we read three where
      the length allows it. The SL-MIMO bit is reserved when the UE receives. The other modes follow
      TS 36.523-3 and Wireshark's decoder. Mode E for LTE V2X is not decoded. The byte order of mode F is
      Wireshark's, and unverified.
    fields:
      - &mode
        name: mode
        label: UE test loop mode
        bits: 8
        enum: {0: A, 1: B, 2: C, 3: D, 4: E, 5: F, 6: G, 7: H, 8: I}
        certain: false  # releases keep adding modes
        summary: "mode {mode}"
      - switch: mode
        cases:
          A:
            - group: Mode A LB setup
              length_octets: 1
              fields:
                - list: lb_setup
                  label: LB setup entry
                  max: 8  # MAX_ModeA_LB_entities, 7.2
                  fields:
                    - name: ul_sdu_size_bits
                      label: Uplink SDU size
                      bits: 16
                      range: [0, 12160]
                      multiple_of: 8
                      unit: bits
                      summary: ""
                    - spare: 2
                    - {name: nr, label: NR bearer, bits: 1, true_when: 1, summary: ""}
                    - name: drb
                      label: DRB identity
                      bits: 5
                      offset: 1
                      summary: "{nr?NR }DRB {drb}: {ul_sdu_size_bits} bits"
          B:
            - {name: ip_pdu_delay_s, label: IP PDU delay, bits: 8, unit: s, summary: "delay {ip_pdu_delay_s} s"}
          C:
            - by_system:
                eps:
                  - {name: mbsfn_area_id, label: MBSFN area, bits: 8}
                  - spare: 4
                  - {name: mch_id, label: MCH, bits: 4, range: [0, 14], certain: false}
                  - spare: 3
                  - name: logical_channel_id
                    label: Logical channel
                    bits: 5
                    range: [0, 28]
                    certain: false
                    summary: "LCID {logical_channel_id}"
                5gs:
                  - spare: 7
                  - {name: mbs_broadcast, label: MBS broadcast, bits: 1, true_when: 1, summary: "{mbs_broadcast?broadcast|multicast}"}
                  - switch: mbs_broadcast
                    cases:
                      true:
                        - spare: 4
                        - {name: logical_channel_id, label: Logical channel, bits: 5, offset: 1, summary: "LCID {logical_channel_id}"}
                        - spare: 7
                      false:
                        - {name: mrb_id, label: MRB identity, bits: 9, offset: 1, coded: mrb_id_coded, summary: "MRB {mrb_id}"}
                        - spare: 7
          D:
            - group: Mode D setup
              length_octets: 2
              fields:
                - spare: 7
                - {name: discovery, label: Discovery, bits: 1, enum: {0: monitor, 1: announce}, summary: "{discovery}"}
                - list: prose_app_codes
                  label: ProSe App Code
                  max: 400
                  certain: false
                  fields:
                    - spare: 7
                    - {name: prose_app_code, label: ProSe App Code, bits: 9, byte_order: little, summary: "code {prose_app_code}"}
          E:
            - by_system:
                eps:
                  - group: Mode E setup
                    length_octets: 1
                    certain: false
                    fields:
                      - extension: 7
                      - &communication {name: communication, label: Communication, bits: 1, enum: {0: receive, 1: transmit}, summary: "{communication}"}
                      - list: group_destination_ids
                        label: Group Destination ID
                        max: 16
                        fields: &group_destination_id
                          - {name: group_destination_id, label: Group Destination ID, bits: 8, summary: "group {group_destination_id}"}
                5gs:
                  - group: Mode E setup
                    length_octets: 1
                    fields:
                      - spare: 6
                      - {name: sl_mimo, label: Two-layer SL-MIMO, bits: 1, true_when: 1, summary: "{sl_mimo?SL-MIMO}"}
                      - *communication
                      - by_entry_size:
                          3:
                            - list: destination_layer2_ids
                              label: Destination Layer-2 ID
                              max: 16  # MAX_ModeE_Monitor_Entities of Release 12
                              certain: false
                              fields:
                                - {name: destination_layer2_id, label: Destination Layer-2 ID, octets: 3, summary: "destination {destination_layer2_id}"}
                          1:
                            - {list: group_destination_ids, label: Group Destination ID, max: 16, certain: false, fields: *group_destination_id}
          F:
            - {name: sc_mtch_id, label: SC-MTCH ID, bits: 16, byte_order: little}
          G:
            - {name: return_via, label: Return path, bits: 1, enum: {0: EMM, 1: RLC}, summary: "via {return_via}"}
            - &repetitions {name: repetitions, label: Repetitions, bits: 7, summary: "repetitions {repetitions}"}
            - &delay {name: ul_data_delay_s, label: Uplink data delay, bits: 8, unit: s, summary: "delay {ul_data_delay_s} s"}
          H:
            - {name: return_via, label: Return path, bits: 1, enum: {0: SMR, 1: RLC}, summary: "via {return_via}"}
            - *repetitions
            - *delay

  - type: 0x81
    name: CLOSE UE TEST LOOP COMPLETE
    clause: "6.2"
    direction: ul

  - type: 0x82
    name: OPEN UE TEST LOOP
    clause: "6.3"
    direction: dl
    reply: OPEN UE TEST LOOP COMPLETE

  - type: 0x83
    name: OPEN UE TEST LOOP COMPLETE
    clause: "6.4"
    direction: ul

  - type: 0x84
    name: ACTIVATE TEST MODE
    clause: "6.5"
    direction: dl
    reply: ACTIVATE TEST MODE COMPLETE
    fields: [*mode]

  - type: 0x85
    name: ACTIVATE TEST MODE COMPLETE
    clause: "6.6"
    direction: ul

  - type: 0x86
    name: DEACTIVATE TEST MODE
    clause: "6.7"
    direction: dl
    reply: DEACTIVATE TEST MODE COMPLETE

  - type: 0x87
    name: DEACTIVATE TEST MODE COMPLETE
    clause: "6.8"
    direction: ul

  - type: 0x88
    name: RESET UE POSITIONING STORED INFORMATION
    clause: "6.9"
    direction: dl
    note: Codes 6 to 8 are from TS 38.509 6.6.1. The UE ignores a message with a higher code.
    fields:
      - name: positioning_technology
        label: Positioning technology
        bits: 8
        enum: {0: AGNSS, 1: OTDOA, 2: MBS, 3: WLAN, 4: Bluetooth, 5: Sensor, 6: Multi-RTT, 7: DL-TDOA, 8: DL-AoD}
        certain: false
        summary: "{positioning_technology}"

  - type: 0x89
    name: UE TEST LOOP MODE C MBMS PACKET COUNTER REQUEST
    clause: "6.10"
    direction: dl
    reply: UE TEST LOOP MODE C MBMS PACKET COUNTER RESPONSE

  - type: 0x8a
    name: UE TEST LOOP MODE C MBMS PACKET COUNTER RESPONSE
    clause: "6.11"
    direction: ul
    fields:
      - {name: mbms_packet_count, label: MBMS packet count, bits: 32, summary: "count {mbms_packet_count}"}

  - type: 0x8b
    name: UPDATE UE LOCATION INFORMATION
    clause: "6.12"
    direction: dl
    note: >-
      The longitude is two's complement, as in TS 34.109 6.13; Wireshark's own decoder subtracts 2^23 instead.
      The ranges of the bearing and the time are unverified.
    fields:
      - {name: latitude_sign, label: Latitude sign, bits: 1, enum: {0: north, 1: south}, summary: ""}
      - name: latitude_coded
        label: Latitude, coded
        bits: 23
        scaled: {name: latitude, label: Latitude, multiply: 90, divide: 0x800000, unit: degrees}
        summary: "latitude {latitude} {latitude_sign}"
      - name: longitude_coded
        label: Longitude, coded
        bits: 24
        signed: true
        scaled: {name: longitude, label: Longitude, multiply: 360, divide: 0x1000000, unit: degrees}
        summary: "longitude {longitude}"
      - {name: altitude_direction, label: Altitude direction, bits: 1, enum: {0: height, 1: depth}, summary: ""}
      - {name: altitude_coded, label: Altitude, bits: 15, unit: m, summary: "{altitude_direction} {altitude_coded} m"}
      - {name: bearing, label: Bearing, bits: 9, range: [0, 359], unit: degrees, certain: false, summary: ""}
      - {name: horizontal_speed, label: Horizontal speed, bits: 11, summary: ""}
      - spare: 4
      - spare: 2
      - {name: gnss_tod_ms, label: GNSS time of day, bits: 22, range: [0, 3599999], unit: ms, certain: false, summary: ""}

  - type: 0x8c
    name: UE TEST LOOP PROSE PACKET COUNTER REQUEST
    clause: "6.13"
    direction: dl
    reply: UE TEST LOOP PROSE PACKET COUNTER RESPONSE
    certain: false
    note: &one_source The type octet is known from Wireshark alone.

  - type: 0x8d
    name: UE TEST LOOP PROSE PACKET COUNTER RESPONSE
    clause: "6.14"
    direction: ul
    certain: false
    note: >-
      The type octet is known from Wireshark alone. Mode D reports PSDCH, and mode E the others; Release 12 has
      no PSSCH. Each list has a count for each entry of the loop's monitor list, then one for the packets that
      matched none.
    raw: body
    fields:
      - group: PSDCH counters
        identifier: 0
        length_octets: 2
        fields:
          - list: psdch_counts
            label: PSDCH count
            min: 1
            max: 401
            fields:
              - {name: psdch_count, label: PSDCH count, bits: 32, summary: "PSDCH {psdch_count}"}
      - group: PSCCH counters
        identifier: 1
        length_octets: 1
        fields:
          - list: pscch_counts
            label: PSCCH count
            min: 1
            max: 17
            fields:
              - {name: pscch_count, label: PSCCH count, bits: 32, summary: "PSCCH {pscch_count}"}
      - group: STCH counters
        identifier: 2
        length_octets: 1
        fields:
          - list: stch_counts
            label: STCH count
            min: 1
            max: 17
            fields:
              - {name: stch_count, label: STCH count, bits: 32, summary: "STCH {stch_count}"}
      - group: PSSCH counters
        identifier: 3
        length_octets: 1
        fields:
          - list: pssch_counts
            label: PSSCH count
            min: 1
            max: 17
            fields:
              - {name: pssch_count, label: PSSCH count, bits: 32, summary: "PSSCH {pssch_count}"}

  - type: 0x8e
    name: UE TEST LOOP MODE F SCPTM PACKET COUNTER REQUEST
    clause: "6.15"
    direction: dl
    reply: UE TEST LOOP MODE F SCPTM PACKET COUNTER RESPONSE
    certain: false
    note: *one_source

  - type: 0x8f
    name: UE TEST LOOP MODE F SCPTM PACKET COUNTER RESPONSE
    clause: "6.16"
    direction: ul
    certain: false
    note: *one_source
    fields:
      - {name: scptm_packet_count, label: SC-PTM packet count, bits: 32, summary: "count {scptm_packet_count}"}

  - type: 0x90
    name: ANTENNA INFORMATION REQUEST
    direction: dl
    reply: ANTENNA INFORMATION RESPONSE
    certain: false
    note: &name_only TS 36.509 keeps 0x90 to 0x93 for the antenna test function of TR 36.978. Which message has which is a guess.
    fields: &raw
      - {name: body, label: Body, octets: rest, summary: "body {body}"}

  - type: 0x91
    name: ANTENNA INFORMATION RESPONSE
    direction: ul
    certain: false
    note: *name_only
    fields: *raw

  - type: 0xac
    name: SET UL MESSAGE REQUEST
    clause: "6.19.1"
    direction: dl
    reply: SET UL MESSAGE RESPONSE
    note: TS 38.509 5.10 uses it too.
    raw: body
    fields:
      - spare: 7
      - name: use_preconfigured
        label: Use the preconfigured message
        bits: 1
        true_when: 1
        summary: "{use_preconfigured?preconfigured|not preconfigured}"

  - type: 0xad
    name: SET UL MESSAGE RESPONSE
    clause: "6.19.2"
    direction: ul
    raw: body
