# yaml-language-server: $schema=../schema/tcloop.schema.json
# Two real NAS messages, to show the language. They are no test control: to decode one, put 0f before its
# message type, as in `tcloop decode --schema eps_nas.yaml 0f61 490101`.
schema_version: 1
spec: TS 24.301
messages:
  - type: 0x61
    name: EMM INFORMATION
    clause: "8.2.13"
    direction: dl
    fields:
      - ies:
          - iei: 0x43
            format: TLV
            label: Full name for network
            fields:
              - spare: 1
              - {name: full_name_coding, bits: 3, enum: &coding {0: GSM 7 bit, 1: UCS2}, summary: ""}
              - {name: full_name_adds_country, bits: 1, true_when: 1}
              - {name: full_name_spare_bits, bits: 3, summary: ""}
              - {name: full_name, octets: rest}
          - iei: 0x45
            format: TLV
            label: Short name for network
            fields:
              - spare: 1
              - {name: short_name_coding, bits: 3, enum: *coding, summary: ""}
              - {name: short_name_adds_country, bits: 1, true_when: 1}
              - {name: short_name_spare_bits, bits: 3, summary: ""}
              - {name: short_name, octets: rest}
          - {iei: 0x46, format: TV, fields: [{name: local_time_zone, bits: 8, base: hex}]}
          - iei: 0x47
            format: TV
            label: Universal time and local time zone
            fields:
              - {name: universal_time, label: Time as YYMMDDhhmmss, octets: 6, as: bcd}
              - {name: time_zone, bits: 8, base: hex}
          - iei: 0x49
            format: TLV
            fields:
              - spare: 6
              - {name: daylight_saving_h, label: Daylight saving, bits: 2, range: [0, 2], unit: h}

  - type: 0xc1
    name: ACTIVATE DEFAULT EPS BEARER CONTEXT REQUEST
    clause: "8.3.6"
    direction: dl
    fields:
      - group: EPS QoS
        length_octets: 1
        fields:
          - {name: qci, label: QCI, bits: 8}
          - {name: bit_rates, octets: rest}
      - group: Access point name
        length_octets: 1
        fields:
          - list: apn_labels
            label: APN label
            fields:
              - {name: apn_label_length, bits: 8, summary: ""}
              - {name: apn_label, label: APN, octets: apn_label_length, as: ascii}
      - group: PDN address
        length_octets: 1
        fields:
          - spare: 5
          - {name: pdn_type, label: PDN type, bits: 3, enum: {1: IPv4, 2: IPv6, 3: IPv4v6, 5: non IP, 6: Ethernet}}
          - switch: pdn_type
            cases:
              IPv4: [&ipv4 {name: pdn_ipv4, label: Address, octets: 4, as: ipv4}]
              IPv6: [&ipv6 {name: interface_id, label: Interface identifier, bits: 64, base: hex}]
              IPv4v6: [*ipv6, *ipv4]
            default: [spare: 32]
      - ies:
          - {iei: 0x5d, format: TLV, fields: [{name: transaction_identifier, octets: rest}]}
          - {iei: 0x30, format: TLV, fields: [{name: negotiated_qos, label: Negotiated QoS, octets: rest}]}
          - {iei: 0x32, format: TV, fields: [spare: 4, {name: llc_sapi, label: LLC SAPI, bits: 4}]}
          - {iei: 0x8, format: TV-half, fields: [spare: 1, {name: radio_priority, bits: 3}]}
          - {iei: 0x34, format: TLV, fields: [spare: 1, {name: packet_flow_id, bits: 7}]}
          - iei: 0x5e
            format: TLV
            label: APN-AMBR
            fields:
              - {name: ambr_dl_code, bits: 8, special: {255: 0 kbps}, summary: ""}
              - {name: ambr_ul_code, bits: 8, special: {255: 0 kbps}, summary: ""}
              - list: ambr_extensions
                max: 2
                fields:
                  - {name: ambr_dl_extension, bits: 8, summary: ""}
                  - {name: ambr_ul_extension, bits: 8, summary: ""}
          - {iei: 0x58, format: TV, fields: [{name: esm_cause, label: ESM cause, bits: 8}]}
          - iei: 0x27
            format: TLV
            label: Protocol configuration options
            fields:
              - {name: pco_header, bits: 8, base: hex, summary: ""}
              - list: pco
                label: Option
                fields: &option
                  - {name: option_id, label: Identifier, bits: 16, base: hex, summary: ""}
                  - group: Contents
                    length_octets: 1
                    fields:
                      - switch: option_id
                        cases:
                          0x0001: [{name: pcscf_ipv6, label: P-CSCF, octets: 16, as: ipv6}]
                          0x0003: [{name: dns_ipv6, label: DNS, octets: 16, as: ipv6}]
                          0x000c: [{name: pcscf_ipv4, label: P-CSCF, octets: 4, as: ipv4}]
                          0x000d: [{name: dns_ipv4, label: DNS, octets: 4, as: ipv4}]
                          0x0010: [{name: link_mtu, label: MTU, bits: 16}]
                        default: [{name: option_contents, octets: rest, summary: ""}]
          - {iei: 0xb, format: TV-half, fields: [{name: connectivity_type, bits: 4}]}
          - {iei: 0xc, format: TV-half, fields: [spare: 2, {name: wlan_offload, bits: 2}]}
          - {iei: 0x33, format: TLV, fields: [{name: nbifom_container, octets: rest}]}
          - {iei: 0x66, format: TLV, fields: [{name: header_compression, octets: rest}]}
          - {iei: 0x9, format: TV-half, fields: [spare: 3, {name: control_plane_only, bits: 1, true_when: 1}]}
          - iei: 0x7b
            format: TLV-E
            label: Extended protocol configuration options
            fields:
              - {name: extended_pco_header, bits: 8, base: hex, summary: ""}
              - {list: extended_pco, label: Option, fields: *option}
          - {iei: 0x6e, format: TLV, fields: [{name: plmn_rate_control, bits: 16, special: {0xffff: no limit}}]}
          - {iei: 0x5f, format: TLV, fields: [{name: extended_ambr, octets: rest}]}
