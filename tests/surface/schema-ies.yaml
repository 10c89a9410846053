schema_version: 1
spec: Lab manual
messages:
  - type: 0xe0
    name: LAB REPORT
    direction: ul
    fields:
      - {name: size, bits: 8, coded: size_coded, offset: 1}
      - {name: site, octets: size, as: ascii}
      - {name: period_ms, bits: 8, values: {0: 20, 1: 40}, special: {255: once}}
      - ies:
          - {iei: 0x21, format: TV, fields: [{name: level, bits: 8, scaled: {name: level_db, multiply: 0.5, add: -10}}]}
          - {iei: 0x22, format: TLV, fields: [{name: network, octets: 3, as: plmn}]}
