# yaml-language-server: $schema=tcloop.schema.json
schema_version: 1
spec: TS 38.509

# The test mode and test loop messages of 5GS are those of ts36.509.yaml (6.2, 6.3).
messages:
  - type: 0xa0
    name: ACTIVATE BEAMLOCK
    clause: "6.4.1"
    direction: dl
    reply: ACTIVATE BEAMLOCK COMPLETE
    fields:
      - spare: 6
      - name: beamlock
        label: Beamlock function
        bits: 2
        enum: {1: Tx only, 2: Rx only, 3: Tx and Rx}
        summary: "{beamlock}"

  - type: 0xa1
    name: ACTIVATE BEAMLOCK COMPLETE
    clause: "6.4.2"
    direction: ul

  - type: 0xa2
    name: DEACTIVATE BEAMLOCK
    clause: "6.4.3"
    direction: dl
    reply: DEACTIVATE BEAMLOCK COMPLETE

  - type: 0xa3
    name: DEACTIVATE BEAMLOCK COMPLETE
    clause: "6.4.4"
    direction: ul

  - type: 0xa4
    name: SS-RSRPB REPORT REQUEST
    clause: "6.5.1"
    direction: dl
    reply: SS-RSRPB REPORT RESPONSE
    reply_repeats: true  # periodic reports, 5.5.3
    fields:
      - {name: meas_object_id, label: MeasObjectId, bits: 8}

  - type: 0xa5
    name: SS-RSRPB REPORT RESPONSE
    clause: "6.5.2"
    direction: ul
    note: v17.5.0 has one report, with values up to 126. v15.3.0 allows several and 127, and its table gives one octet.
    fields:
      - group: Report
        certain: false
        fields:
          - list: ssbs
            label: SSB report
            min: 1
            fields:
              - spare: 2
              - {name: ssb_id, label: SSB identity, bits: 6, summary: ""}
              - {name: rsrpb_branch0, label: SS-RSRPB of branch 0, bits: 8, range: [0, 127], summary: ""}
              - name: rsrpb_branch1
                label: SS-RSRPB of branch 1
                bits: 8
                range: [0, 127]
                summary: "SSB {ssb_id}: {rsrpb_branch0}/{rsrpb_branch1}"

  - type: 0xa6
    name: NSSAI DELETE REQUEST
    clause: "6.7.1"
    direction: dl
    reply: NSSAI DELETE RESPONSE
    note: The PLMN is coded as in NAS, and 000000 means every PLMN.
    raw: body
    fields:
      - spare: 6
      - name: delete_nssai
        label: NSSAI to delete
        bits: 2
        enum: {0: default configured, 1: configured, 2: allowed}
        summary: "{delete_nssai} NSSAI"
      - switch: delete_nssai
        cases:
          configured:
            - &plmn {name: plmn, label: PLMN, octets: 3, show_as: plmn}
          allowed:
            - *plmn
            - spare: 6
            - {name: access_type, label: Access type, bits: 2, enum: {0: 3GPP, 1: non-3GPP, 2: both}, summary: "access {access_type}"}

  - type: 0xa7
    name: NSSAI DELETE RESPONSE
    clause: "6.7.2"
    direction: ul
    raw: body

  - type: 0xa8
    name: SET UAI REQUEST
    clause: "6.8.1"
    direction: dl
    reply: SET UAI RESPONSE
    raw: body
    fields:
      - spare: 6
      - name: preferred_rrc_state
        label: Preferred RRC state
        bits: 2
        enum: {0: idle, 1: inactive, 2: connected, 3: out of connected}
        summary: "prefer {preferred_rrc_state}"

  - type: 0xa9
    name: SET UAI RESPONSE
    clause: "6.8.2"
    direction: ul
    raw: body

  - type: 0xaa
    name: UE TEST LOOP NR SIDELINK PACKET COUNTER REQUEST
    clause: "6.9.1"
    direction: dl
    reply: UE TEST LOOP NR SIDELINK PACKET COUNTER RESPONSE
    raw: body

  - type: 0xab
    name: UE TEST LOOP NR SIDELINK PACKET COUNTER RESPONSE
    clause: "6.9.2"
    direction: ul
    note: >-
      In mode E all three lists are there, and outside it none. Each has a count for each entry of the loop's
      monitor list, then one for the packets that matched none.
    raw: body
    fields:
      - group: Counters of mode E
        optional: true
        fields:
          - group: PSCCH counters
            identifier: 1
            length_octets: 1
            mandatory: true
            fields:
              - list: pscch_counts
                label: PSCCH count
                min: 1
                fields:
                  - {name: pscch_count, label: PSCCH count, bits: 32, summary: "PSCCH {pscch_count}"}
          - group: STCH counters
            identifier: 2
            length_octets: 1
            mandatory: true
            fields:
              - list: stch_counts
                label: STCH count
                min: 1
                fields:
                  - {name: stch_count, label: STCH count, bits: 32, summary: "STCH {stch_count}"}
          - group: PSSCH counters
            identifier: 3
            length_octets: 1
            mandatory: true
            fields:
              - list: pssch_counts
                label: PSSCH count
                min: 1
                fields:
                  - {name: pssch_count, label: PSSCH count, bits: 32, summary: "PSSCH {pssch_count}"}

  - type: 0xae
    name: ACTIVATE POWER LIMIT REQUEST
    clause: "6.11.1"
    direction: dl
    reply: ACTIVATE POWER LIMIT RESPONSE
    note: The back-off on the PCell is 10 log10(total bandwidth / PCell bandwidth) dB.
    raw: body
    fields:
      - name: total_bandwidth_coded
        label: Total NR aggregated bandwidth, coded
        bits: 8
        scaled: {name: total_bandwidth_mhz, label: Total NR aggregated bandwidth, multiply: 50, unit: MHz}
        summary: "total {total_bandwidth_mhz} MHz"
      - name: pcell_bandwidth_coded
        label: PCell NR bandwidth, coded
        bits: 8
        scaled: {name: pcell_bandwidth_mhz, label: PCell NR bandwidth, multiply: 50, unit: MHz}
        summary: "PCell {pcell_bandwidth_mhz} MHz"

  - type: 0xaf
    name: ACTIVATE POWER LIMIT RESPONSE
    clause: "6.11.2"
    direction: ul
    raw: body

  - type: 0xb0
    name: DEACTIVATE POWER LIMIT REQUEST
    clause: "6.11.3"
    direction: dl
    reply: DEACTIVATE POWER LIMIT RESPONSE
    raw: body

  - type: 0xb1
    name: DEACTIVATE POWER LIMIT RESPONSE
    clause: "6.11.4"
    direction: ul
    raw: body

  - type: 0xb2
    name: SET MUSIM UAI REQUEST
    clause: "6.13.1"
    direction: dl
    reply: SET MUSIM UAI RESPONSE
    note: The codes of the state are not those of SET UAI REQUEST. With gaps, the UE may respond twice (5.13.3).
    fields:
      - spare: 6
      - name: musim_rrc_state
        label: Preferred RRC state
        bits: 2
        enum: {0: idle, 1: inactive, 2: out of connected}
        coded: musim_rrc_state_coded
        summary: "prefer {musim_rrc_state}"
      - group: Gap preferences
        optional: true
        fields:
          - {name: musim_gap_list_id, label: Element identifier, bits: 8, range: [1, 1], summary: ""}
          - group: Gap list
            length_octets: 1
            fields:
              - list: musim_gaps
                label: Gap
                min: 1
                max: 4
                fields:
                  - {name: gap_start_sfn, label: Starting SFN, bits: 10, summary: ""}
                  - {name: gap_start_subframe, label: Starting subframe, bits: 4, range: [0, 9], summary: "gap at {gap_start_sfn}.{gap_start_subframe}"}
                  - spare: 2
                  - name: gap_length_ms
                    label: Gap length
                    bits: 3
                    values: {0: 3, 1: 4, 2: 6, 3: 10, 4: 20}
                    unit: ms
                    coded: gap_length_coded
                    summary: ""
                  - name: gap_repetition_ms
                    label: Gap repetition
                    bits: 4
                    values: {0: 20, 1: 40, 2: 80, 3: 160, 4: 320, 5: 640, 6: 1280, 7: 2560, 8: 5120}
                    unit: ms
                    coded: gap_repetition_coded
                    summary: "{gap_length_ms} ms every {gap_repetition_ms} ms"
                  - spare: 1
                  - switch: gap_repetition_ms  # the offset is less than the period
                    cases:
                      20: [{name: gap_offset, label: Gap offset, bits: 14, range: [0, 19], summary: ""}, spare: 2]
                      40: [{name: gap_offset, label: Gap offset, bits: 14, range: [0, 39], summary: ""}, spare: 2]
                      80: [{name: gap_offset, label: Gap offset, bits: 14, range: [0, 79], summary: ""}, spare: 2]
                      160: [{name: gap_offset, label: Gap offset, bits: 14, range: [0, 159], summary: ""}, spare: 2]
                      320: [{name: gap_offset, label: Gap offset, bits: 14, range: [0, 319], summary: ""}, spare: 2]
                      640: [{name: gap_offset, label: Gap offset, bits: 14, range: [0, 639], summary: ""}, spare: 2]
                      1280: [{name: gap_offset, label: Gap offset, bits: 14, range: [0, 1279], summary: ""}, spare: 2]
                      2560: [{name: gap_offset, label: Gap offset, bits: 14, range: [0, 2559], summary: ""}, spare: 2]
                      5120: [{name: gap_offset, label: Gap offset, bits: 14, range: [0, 5119], summary: ""}, spare: 2]
                    default: [{name: gap_offset, label: Gap offset, bits: 14, summary: ""}, spare: 2]

  - type: 0xb3
    name: SET MUSIM UAI RESPONSE
    clause: "6.13.2"
    direction: ul
