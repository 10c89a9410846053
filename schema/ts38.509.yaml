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
    note: In v15.3.0 the table gives the report one octet, while the text and the diagrams give three for each SSB.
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
    clause: "6.7"
    direction: dl
    reply: NSSAI DELETE RESPONSE
    note: The PLMN is coded as in NAS, and 000000 means every PLMN.
    raw: body
    fields:
      - name: delete_nssai
        label: NSSAI to delete
        bits: 8
        enum: {0: default configured, 1: configured, 2: allowed}
        certain: false  # a later release may add kinds
        summary: "{delete_nssai} NSSAI"
      - switch: delete_nssai
        cases:
          configured:
            - &plmn {name: plmn, label: PLMN, octets: 3}
          allowed:
            - *plmn
            - spare: 6
            - {name: access_type, label: Access type, bits: 2, enum: {0: 3GPP, 1: non-3GPP, 2: both}, summary: "access {access_type}"}

  - type: 0xa7
    name: NSSAI DELETE RESPONSE
    clause: "6.7"
    direction: ul
    raw: body

  - type: 0xa8
    name: SET UAI REQUEST
    clause: "6.8"
    direction: dl
    reply: SET UAI RESPONSE
    note: The name of code 3 is a guess, from RRC's preferredRRC-State.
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
    clause: "6.8"
    direction: ul
    raw: body

  - type: 0xaa
    name: UE TEST LOOP NR SIDELINK PACKET COUNTER REQUEST
    clause: "5.9"
    direction: dl
    reply: UE TEST LOOP NR SIDELINK PACKET COUNTER RESPONSE
    certain: false
    note: &guessed_type The type octet is a guess.
    raw: body

  - type: 0xab
    name: UE TEST LOOP NR SIDELINK PACKET COUNTER RESPONSE
    clause: "5.9"
    direction: ul
    certain: false
    note: The type octet is a guess, and so are the identifiers, which are those of the ProSe counters.
    raw: body
    fields:
      - group: PSCCH counters
        identifier: 1
        length_octets: 1
        fields:
          - list: pscch_counts
            label: PSCCH count
            min: 1
            fields:
              - {name: pscch_count, label: PSCCH count, bits: 32, summary: "PSCCH {pscch_count}"}
      - group: STCH counters
        identifier: 2
        length_octets: 1
        fields:
          - list: stch_counts
            label: STCH count
            min: 1
            fields:
              - {name: stch_count, label: STCH count, bits: 32, summary: "STCH {stch_count}"}
      - group: PSSCH counters
        identifier: 3
        length_octets: 1
        fields:
          - list: pssch_counts
            label: PSSCH count
            min: 1
            fields:
              - {name: pssch_count, label: PSSCH count, bits: 32, summary: "PSSCH {pssch_count}"}

  - type: 0xae
    name: ACTIVATE POWER LIMIT REQUEST
    direction: dl
    reply: ACTIVATE POWER LIMIT RESPONSE
    certain: false
    note: &name_only Only the name is known. The type octet is a guess.
    fields: &raw
      - {name: body, label: Body, octets: rest, summary: "body {body}"}

  - type: 0xaf
    name: ACTIVATE POWER LIMIT RESPONSE
    direction: ul
    certain: false
    note: *name_only
    fields: *raw

  - type: 0xb0
    name: DEACTIVATE POWER LIMIT REQUEST
    direction: dl
    reply: DEACTIVATE POWER LIMIT RESPONSE
    certain: false
    note: *name_only
    fields: *raw

  - type: 0xb1
    name: DEACTIVATE POWER LIMIT RESPONSE
    direction: ul
    certain: false
    note: Both the name and the type octet are guesses.
    fields: *raw

  - type: 0xb2
    name: SET MUSIM UAI REQUEST
    clause: "5.13"
    direction: dl
    reply: SET MUSIM UAI RESPONSE
    certain: false
    note: The type octet is a guess. What the codes mean is not known, nor is the gap list's identifier.
    fields:
      - spare: 6
      - {name: musim_rrc_state_coded, label: "Preferred RRC state, coded", bits: 2, summary: "state code {musim_rrc_state_coded}"}
      - group: Gap preferences
        optional: true
        fields:
          - {name: musim_gap_list_id, label: Element identifier, bits: 8, summary: ""}
          - group: Gap list
            length_octets: 1
            fields:
              - list: musim_gaps
                label: Gap
                fields:
                  - {name: gap_start_sfn, label: Starting SFN, bits: 10, summary: ""}
                  - {name: gap_start_subframe, label: Starting subframe, bits: 4, summary: "gap at {gap_start_sfn}.{gap_start_subframe}"}
                  - spare: 2
                  - {name: gap_length_coded, label: "Gap length, coded", bits: 3, summary: ""}
                  - {name: gap_repetition_coded, label: "Gap repetition, coded", bits: 4, summary: ""}
                  - spare: 1
                  - {name: gap_offset, label: Gap offset, bits: 14, summary: ""}
                  - spare: 2

  - type: 0xb3
    name: SET MUSIM UAI RESPONSE
    clause: "5.13"
    direction: ul
    certain: false
    note: *guessed_type
