-- Wireshark dissector for 3GPP test-control messages, for Wireshark 3.4 to 4.6.
-- Made by `tcloop generate` 0.1.0 from the message schema: change that, not this file.
-- SPDX-License-Identifier: MIT

-- Asking for any field makes Wireshark dissect every frame, even with the protocols disabled.
if os.getenv("TCLOOP_PLUGIN") == "off" then
  return
end

local PREFIX = "nas_tc"

local is_first_copy, protocol = pcall(Proto, PREFIX, "3GPP Test Control")
if not is_first_copy then
  return
end

set_plugin_info({ version = "0.1.0", description = "3GPP test control (tcloop)" })

local LIMITS = { summary_pieces = 10, summary_octets = 8, summary_characters = 40, item_characters = 160 }

local EXPERTS = {
  { problem = "malformed", name = "malformed", title = "Malformed message", group = "MALFORMED", fault = true },
  { problem = "surplus", name = "surplus", title = "Surplus octets", group = "MALFORMED", fault = true },
  { problem = "out-of-range", name = "out_of_range", title = "Value out of range", group = "PROTOCOL", fault = true },
  { problem = "unknown", name = "unknown", title = "Unknown message or layout", group = "UNDECODED" },
  { problem = "skip-indicator", name = "skipped", title = "Skip indicator is not 0", group = "PROTOCOL" },
}

local CODINGS = {
  ascii = { noun = "ASCII text", type = "string", padding = "\000" },
  utf8 = { noun = "UTF-8 text", type = "string", padding = "\000" },
  bcd = { noun = "BCD digits", type = "string", padding = "\255" },
  plmn = { noun = "a PLMN identity", type = "string", size = 3 },
  ipv4 = { noun = "an IPv4 address", type = "ipv4", size = 4 },
  ipv6 = { noun = "an IPv6 address", type = "ipv6", size = 16 },
}

local FILTERS = {
  msg_type = { type = "uint8", label = "Message type" },
  msg_name = { type = "string", label = "Message name" },
  summary = { type = "string", label = "Summary" },
  direction = { type = "string", label = "Direction" },
  spec = { type = "string", label = "Specification" },
  skip_indicator = { type = "uint8", label = "Skip indicator" },
  discriminator = { type = "uint8", label = "Protocol discriminator" },
  length = { type = "uint32", label = "Length" },
  spare = { type = "uint32", label = "Spare" },
  undecoded = { type = "bytes", label = "Undecoded octets" },
  ["ie.id"] = { type = "uint8", label = "Element ID", in_hex = true },
  ["ie.skipped"] = { type = "bytes", label = "Skipped IE" },
  response_in = { type = "framenum", label = "Response in frame" },
  response_to = { type = "framenum", label = "Request in frame" },
  response_time = { type = "relative_time", label = "Response time" },
  problem = { type = "string", label = "Problem" },
  mode = { type = "string", label = "UE test loop mode" },
  lb_setup = { type = "none", label = "LB setup entry" },
  ul_sdu_size_bits = { type = "uint32", label = "Uplink SDU size" },
  rb = { type = "uint32", label = "RB identity" },
  mbms_short_transmission_id = { type = "uint32", label = "MBMS short transmission identity" },
  positioning_technology = { type = "string", label = "Positioning technology" },
  rlc_sdu_count = { type = "uint32", label = "RLC SDU count" },
  latitude_sign = { type = "string", label = "Latitude sign" },
  latitude_coded = { type = "uint32", label = "Latitude, coded" },
  latitude = { type = "double", label = "Latitude" },
  longitude_coded = { type = "int32", label = "Longitude, coded" },
  longitude = { type = "double", label = "Longitude" },
  altitude_direction = { type = "string", label = "Altitude direction" },
  altitude_coded = { type = "uint32", label = "Altitude" },
  nr = { type = "bool", label = "NR bearer" },
  drb = { type = "uint32", label = "DRB identity" },
  ip_pdu_delay_s = { type = "uint32", label = "IP PDU delay" },
  mbsfn_area_id = { type = "uint32", label = "MBSFN area" },
  mch_id = { type = "uint32", label = "MCH" },
  logical_channel_id = { type = "uint32", label = "Logical channel" },
  mbs_broadcast = { type = "bool", label = "MBS broadcast" },
  mrb_id = { type = "uint32", label = "MRB identity" },
  mrb_id_coded = { type = "uint32", label = "MRB identity, coded" },
  discovery = { type = "string", label = "Discovery" },
  prose_app_codes = { type = "none", label = "ProSe App Code" },
  prose_app_code = { type = "uint32", label = "ProSe App Code" },
  communication = { type = "string", label = "Communication" },
  group_destination_ids = { type = "none", label = "Group Destination ID" },
  group_destination_id = { type = "uint32", label = "Group Destination ID" },
  sl_mimo = { type = "bool", label = "Two-layer SL-MIMO" },
  destination_layer2_ids = { type = "none", label = "Destination Layer-2 ID" },
  destination_layer2_id = { type = "bytes", label = "Destination Layer-2 ID" },
  sc_mtch_id = { type = "uint32", label = "SC-MTCH ID" },
  return_via = { type = "string", label = "Return path" },
  repetitions = { type = "uint32", label = "Repetitions" },
  ul_data_delay_s = { type = "uint32", label = "Uplink data delay" },
  mbms_packet_count = { type = "uint32", label = "MBMS packet count" },
  bearing = { type = "uint32", label = "Bearing" },
  horizontal_speed = { type = "uint32", label = "Horizontal speed" },
  gnss_tod_ms = { type = "uint32", label = "GNSS time of day" },
  psdch_counts = { type = "none", label = "PSDCH count" },
  psdch_count = { type = "uint32", label = "PSDCH count" },
  pscch_counts = { type = "none", label = "PSCCH count" },
  pscch_count = { type = "uint32", label = "PSCCH count" },
  stch_counts = { type = "none", label = "STCH count" },
  stch_count = { type = "uint32", label = "STCH count" },
  pssch_counts = { type = "none", label = "PSSCH count" },
  pssch_count = { type = "uint32", label = "PSSCH count" },
  body = { type = "bytes", label = "Body" },
  scptm_packet_count = { type = "uint32", label = "SC-PTM packet count" },
  use_preconfigured = { type = "bool", label = "Use the preconfigured message" },
  beamlock = { type = "string", label = "Beamlock function" },
  meas_object_id = { type = "uint32", label = "MeasObjectId" },
  ssbs = { type = "none", label = "SSB report" },
  ssb_id = { type = "uint32", label = "SSB identity" },
  rsrpb_branch0 = { type = "uint32", label = "SS-RSRPB of branch 0" },
  rsrpb_branch1 = { type = "uint32", label = "SS-RSRPB of branch 1" },
  delete_nssai = { type = "string", label = "NSSAI to delete" },
  plmn = { type = "bytes", label = "PLMN" },
  access_type = { type = "string", label = "Access type" },
  preferred_rrc_state = { type = "string", label = "Preferred RRC state" },
  total_bandwidth_coded = { type = "uint32", label = "Total NR aggregated bandwidth, coded" },
  total_bandwidth_mhz = { type = "double", label = "Total NR aggregated bandwidth" },
  pcell_bandwidth_coded = { type = "uint32", label = "PCell NR bandwidth, coded" },
  pcell_bandwidth_mhz = { type = "double", label = "PCell NR bandwidth" },
  musim_rrc_state = { type = "string", label = "Preferred RRC state" },
  musim_rrc_state_coded = { type = "uint32", label = "Preferred RRC state, coded" },
  musim_gap_list_id = { type = "uint32", label = "Element identifier" },
  musim_gaps = { type = "none", label = "Gap" },
  gap_start_sfn = { type = "uint32", label = "Starting SFN" },
  gap_start_subframe = { type = "uint32", label = "Starting subframe" },
  gap_length_ms = { type = "uint32", label = "Gap length" },
  gap_length_coded = { type = "uint32", label = "Gap length, coded" },
  gap_repetition_ms = { type = "uint32", label = "Gap repetition" },
  gap_repetition_coded = { type = "uint32", label = "Gap repetition, coded" },
  gap_offset = { type = "uint32", label = "Gap offset" },
  loop = { type = "string", label = "Loop" },
  subchannel = { type = "uint32", label = "Sub-channel" },
  acknowledgement = { type = "uint32", label = "Acknowledgement" },
  tested_device = { type = "string", label = "Tested device" },
  timeslot = { type = "uint32", label = "Timeslot" },
  loop_mechanism = { type = "uint32", label = "Loop mechanism" },
  loop_closed = { type = "bool", label = "Loop closed" },
  pdu_description = { type = "string", label = "PDU description" },
  pdu_count = { type = "uint32", label = "PDU count" },
  dl_timeslot_offset = { type = "uint32", label = "Downlink timeslot offset" },
  data_source = { type = "string", label = "Data source" },
  gmsk_only = { type = "bool", label = "GMSK only" },
}

local MESSAGES = {
  [0x00] = {
    type = 0, name = "CLOSE_TCH_LOOP_CMD", direction = "dl",
    replies = { 1 },
    spec = "TS 44.014", certain = true,
    layout = {
      {
        kind = "word", label = "Loop", octets = 1,
        parts = {
          { kind = "spare", bits = 2 },
          {
            kind = "choice", name = "loop", label = "Loop",
            summary = { "loop ", { name = "loop" } },
            bits = 5,
            names = {
              ["0"] = "A", ["1"] = "B", ["2"] = "C", ["3"] = "C", ["4"] = "D", ["5"] = "D", ["6"] = "D", ["7"] = "D",
              ["8"] = "E", ["9"] = "E", ["10"] = "E", ["11"] = "E", ["12"] = "F", ["13"] = "F", ["14"] = "F",
              ["15"] = "F", ["31"] = "I", ["30"] = "I", ["29"] = "I", ["28"] = "I",
            },
            hex_digits = 0,
          },
          {
            kind = "number", name = "subchannel", label = "Sub-channel",
            summary = { "sub-channel ", { name = "subchannel" } },
            bits = 1, offset = 0, minimum = "0", maximum = "1", multiple_of = 1,
            special = {},
            hex_digits = 0, certain = true, type = "uint32",
          },
        },
      },
    },
  },
  [0x01] = {
    type = 1, name = "CLOSE_TCH_LOOP_ACK", direction = "ul",
    replies = {},
    spec = "TS 44.014", certain = true,
    layout = {},
  },
  [0x06] = {
    type = 6, name = "OPEN_LOOP_CMD", direction = "both",
    replies = {},
    spec = "TS 44.014",
    layout = {
      {
        kind = "fieldgroup", label = "Acknowledgement", length_octets = 0, optional = true, certain = true,
        layout = {
          {
            kind = "word", label = "Acknowledgement", octets = 1,
            parts = {
              {
                kind = "number", name = "acknowledgement", label = "Acknowledgement",
                summary = { "acknowledgement" },
                bits = 8, offset = 0, minimum = "129", maximum = "129", multiple_of = 1,
                special = {},
                hex_digits = 0, certain = true, type = "uint32",
              },
            },
          },
        },
      },
    },
  },
  [0x0c] = {
    type = 12, name = "ACT_EMMI_CMD", direction = "dl",
    replies = { 13 },
    spec = "TS 44.014", certain = true,
    layout = {},
  },
  [0x0d] = {
    type = 13, name = "ACT_EMMI_ACK", direction = "ul",
    replies = {},
    spec = "TS 44.014", certain = true,
    layout = {},
  },
  [0x10] = { type = 16, name = "DEACT_EMMI", direction = "dl", replies = {}, spec = "TS 44.014", layout = {} },
  [0x14] = {
    type = 20, name = "TEST_INTERFACE", direction = "dl",
    replies = {},
    spec = "TS 44.014",
    layout = {
      {
        kind = "word", label = "Tested device", octets = 1,
        parts = {
          {
            kind = "choice", name = "tested_device", label = "Tested device",
            summary = { { name = "tested_device" } },
            bits = 8,
            names = {
              ["0"] = "normal", ["1"] = "speech decoder", ["2"] = "speech encoder", ["4"] = "acoustic devices",
              ["3"] = "acoustic devices",
            },
            hex_digits = 0, certain = true,
          },
        },
      },
    },
  },
  [0x20] = {
    type = 32, name = "CLOSE_MULTI-SLOT_LOOP_CMD", direction = "dl",
    replies = { 33 },
    spec = "TS 44.014", certain = true,
    layout = {
      {
        kind = "word", label = "Timeslot", octets = 1,
        parts = {
          {
            kind = "number", name = "timeslot", label = "Timeslot",
            summary = { "timeslot ", { name = "timeslot" } },
            bits = 3, offset = 0, minimum = "0", maximum = "7", multiple_of = 1,
            special = {},
            hex_digits = 0, certain = true, type = "uint32",
          },
          {
            kind = "number", name = "loop_mechanism", label = "Loop mechanism",
            summary = { "mechanism ", { name = "loop_mechanism" } },
            bits = 3, offset = 1, minimum = "1", maximum = "2", multiple_of = 1,
            special = {},
            hex_digits = 0, type = "uint32",
          },
          {
            kind = "choice", name = "loop", label = "Loop",
            summary = { "loop ", { name = "loop" } },
            bits = 2,
            names = { ["0"] = "G", ["1"] = "H" },
            hex_digits = 0,
          },
        },
      },
    },
  },
  [0x21] = {
    type = 33, name = "CLOSE_MULTI-SLOT_LOOP_ACK", direction = "ul",
    replies = {},
    spec = "TS 44.014", certain = true,
    layout = {
      {
        kind = "word", label = "Loop", octets = 1,
        parts = {
          { kind = "spare", bits = 2 },
          {
            kind = "choice", name = "loop", label = "Loop",
            summary = { "loop ", { name = "loop" } },
            bits = 2,
            names = { ["0"] = "G", ["1"] = "H" },
            hex_digits = 0,
          },
          {
            kind = "number", name = "loop_mechanism", label = "Loop mechanism",
            summary = { "mechanism ", { name = "loop_mechanism" } },
            bits = 3, offset = 1, minimum = "1", maximum = "2", multiple_of = 1,
            special = {},
            hex_digits = 0, type = "uint32",
          },
          {
            kind = "flag", name = "loop_closed", label = "Loop closed",
            summary = { { name = "loop_closed", wording = { "closed", "not closed" } } },
            bits = 1, true_when = 0,
          },
        },
      },
    },
  },
  [0x22] = {
    type = 34, name = "OPEN_MULTI-SLOT_LOOP_CMD", direction = "dl",
    replies = { 35 },
    spec = "TS 44.014", certain = true,
    layout = {},
  },
  [0x23] = {
    type = 35, name = "OPEN_MULTI-SLOT_LOOP_ACK", direction = "ul",
    replies = {},
    spec = "TS 44.014", certain = true,
    layout = {},
  },
  [0x24] = {
    type = 36, name = "GPRS_TEST_MODE_CMD", direction = "dl",
    replies = {},
    spec = "TS 44.014", certain = true,
    layout = {
      {
        kind = "fieldgroup", label = "Test mode setup", length_octets = 0,
        layout = {
          {
            kind = "word", label = "PDU description", octets = 2,
            parts = {
              {
                kind = "choice", name = "pdu_description", label = "PDU description",
                summary = {},
                bits = 1,
                names = { ["1"] = "count" },
                hex_digits = 0, certain = true,
              },
              { kind = "spare", bits = 3 },
              {
                kind = "number", name = "pdu_count", label = "PDU count",
                summary = { "PDU count ", { name = "pdu_count+full" } },
                bits = 12, offset = 0, minimum = "0", maximum = "4095", multiple_of = 1,
                special = {},
                hex_digits = 0, certain = true, type = "uint32",
              },
            },
          },
          {
            kind = "word", label = "Downlink timeslot offset", octets = 1,
            parts = {
              { kind = "spare", bits = 4 },
              {
                kind = "number", name = "dl_timeslot_offset", label = "Downlink timeslot offset",
                summary = { "offset ", { name = "dl_timeslot_offset" } },
                bits = 3, offset = 0, minimum = "0", maximum = "7", multiple_of = 1,
                special = {},
                hex_digits = 0, certain = true, type = "uint32",
              },
              {
                kind = "choice", name = "data_source", label = "Data source",
                summary = { { name = "data_source" } },
                bits = 1,
                names = { ["0"] = "pseudo-random", ["1"] = "loop back" },
                hex_digits = 0, certain = true,
              },
            },
          },
        },
      },
    },
  },
  [0x25] = {
    type = 37, name = "EGPRS_START_RADIO_BLOCK_LOOPBACK_CMD", direction = "dl",
    replies = {},
    spec = "TS 44.014", certain = true,
    layout = {
      {
        kind = "fieldgroup", label = "Loopback setup", length_octets = 0,
        layout = {
          {
            kind = "word", label = "Downlink timeslot offset", octets = 1,
            parts = {
              { kind = "spare", bits = 4 },
              {
                kind = "number", name = "dl_timeslot_offset", label = "Downlink timeslot offset",
                summary = { "offset ", { name = "dl_timeslot_offset" } },
                bits = 3, offset = 0, minimum = "0", maximum = "7", multiple_of = 1,
                special = {},
                hex_digits = 0, certain = true, type = "uint32",
              },
              {
                kind = "flag", name = "gmsk_only", label = "GMSK only",
                summary = { { name = "gmsk_only", wording = { "GMSK only", "" } } },
                bits = 1, true_when = 1,
              },
            },
          },
        },
      },
    },
  },
  [0x26] = {
    type = 38, name = "RESET MS POSITIONING STORED INFORMATION", direction = "dl",
    replies = {},
    spec = "TS 44.014", certain = true,
    layout = {
      {
        kind = "word", label = "Positioning technology", octets = 1,
        parts = {
          {
            kind = "choice", name = "positioning_technology", label = "Positioning technology",
            summary = { { name = "positioning_technology" } },
            bits = 8,
            names = { ["0"] = "AGPS", ["1"] = "AGNSS" },
            hex_digits = 0,
          },
        },
      },
    },
  },
  [0x40] = {
    type = 64, name = "CLOSE UE TEST LOOP", direction = "dl",
    replies = { 65 },
    spec = "TS 34.109", clause = "6.2", certain = true,
    layout = {
      {
        kind = "word", label = "UE test loop mode", octets = 1,
        parts = {
          {
            kind = "choice", name = "mode", label = "UE test loop mode",
            summary = { "mode ", { name = "mode" } },
            bits = 8,
            names = { ["0"] = "1", ["1"] = "2", ["2"] = "3", ["3"] = "4" },
            hex_digits = 0,
          },
        },
      },
      {
        kind = "switch", on = "mode",
        cases = {
          ["1"] = {
            {
              kind = "fieldgroup", label = "Mode 1 LB setup", length_octets = 1, certain = true,
              layout = {
                {
                  kind = "repeat", name = "lb_setup", label = "LB setup entry",
                  entry = {
                    {
                      kind = "word", label = "Uplink SDU size", octets = 2,
                      parts = {
                        {
                          kind = "number", name = "ul_sdu_size_bits", label = "Uplink SDU size",
                          summary = {},
                          bits = 16, offset = 0, minimum = "0", maximum = "65535", multiple_of = 1,
                          special = {},
                          unit = "bits", hex_digits = 0, certain = true, type = "uint32",
                        },
                      },
                    },
                    {
                      kind = "word", label = "RB identity", octets = 1,
                      parts = {
                        { kind = "spare", bits = 3 },
                        {
                          kind = "number", name = "rb", label = "RB identity",
                          summary = { "RB ", { name = "rb" }, ": ", { name = "ul_sdu_size_bits+unit" } },
                          bits = 5, offset = 0, minimum = "5", maximum = "31", multiple_of = 1,
                          special = {},
                          hex_digits = 0, type = "uint32",
                        },
                      },
                    },
                  },
                  entry_min_octets = 3, minimum = 0, maximum = 5, certain = true,
                },
              },
            },
          },
          ["3"] = {
            {
              kind = "word", label = "MBMS short transmission identity", octets = 1,
              parts = {
                { kind = "spare", bits = 2 },
                {
                  kind = "number", name = "mbms_short_transmission_id", label = "MBMS short transmission identity",
                  summary = { "MBMS short transmission identity ", { name = "mbms_short_transmission_id+full" } },
                  bits = 6, offset = 1, minimum = "1", maximum = "64", multiple_of = 1,
                  special = {},
                  hex_digits = 0, certain = true, type = "uint32",
                },
              },
            },
          },
        },
      },
    },
  },
  [0x41] = {
    type = 65, name = "CLOSE UE TEST LOOP COMPLETE", direction = "ul",
    replies = {},
    spec = "TS 34.109", clause = "6.3", certain = true,
    layout = {},
  },
  [0x42] = {
    type = 66, name = "OPEN UE TEST LOOP", direction = "dl",
    replies = { 67 },
    spec = "TS 34.109", clause = "6.4", certain = true,
    layout = {},
  },
  [0x43] = {
    type = 67, name = "OPEN UE TEST LOOP COMPLETE", direction = "ul",
    replies = {},
    spec = "TS 34.109", clause = "6.5", certain = true,
    layout = {},
  },
  [0x44] = {
    type = 68, name = "ACTIVATE RB TEST MODE", direction = "dl",
    replies = { 69 },
    spec = "TS 34.109", clause = "6.6", certain = true,
    layout = {},
  },
  [0x45] = {
    type = 69, name = "ACTIVATE RB TEST MODE COMPLETE", direction = "ul",
    replies = {},
    spec = "TS 34.109", clause = "6.7", certain = true,
    layout = {},
  },
  [0x46] = {
    type = 70, name = "DEACTIVATE RB TEST MODE", direction = "dl",
    replies = { 71 },
    spec = "TS 34.109", clause = "6.8", certain = true,
    layout = {},
  },
  [0x47] = {
    type = 71, name = "DEACTIVATE RB TEST MODE COMPLETE", direction = "ul",
    replies = {},
    spec = "TS 34.109", clause = "6.9", certain = true,
    layout = {},
  },
  [0x48] = {
    type = 72, name = "RESET UE POSITIONING STORED INFORMATION", direction = "dl",
    replies = {},
    spec = "TS 34.109", clause = "6.10", certain = true,
    layout = {
      {
        kind = "word", label = "Positioning technology", octets = 1,
        parts = {
          {
            kind = "choice", name = "positioning_technology", label = "Positioning technology",
            summary = { { name = "positioning_technology" } },
            bits = 8,
            names = { ["0"] = "AGPS", ["1"] = "AGNSS" },
            hex_digits = 0,
          },
        },
      },
    },
  },
  [0x49] = {
    type = 73, name = "UE TEST LOOP MODE 3 RLC SDU COUNTER REQUEST", direction = "dl",
    replies = { 74 },
    spec = "TS 34.109", clause = "6.11", certain = true,
    layout = {},
  },
  [0x4a] = {
    type = 74, name = "UE TEST LOOP MODE 3 RLC SDU COUNTER RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 34.109", clause = "6.12", certain = true,
    layout = {
      {
        kind = "word", label = "RLC SDU count", octets = 4,
        parts = {
          {
            kind = "number", name = "rlc_sdu_count", label = "RLC SDU count",
            summary = { "count ", { name = "rlc_sdu_count" } },
            bits = 32, offset = 0, minimum = "0", maximum = "4294967295", multiple_of = 1,
            special = {},
            hex_digits = 0, certain = true, type = "uint32",
          },
        },
      },
    },
  },
  [0x4b] = {
    type = 75, name = "UPDATE UE LOCATION INFORMATION", direction = "dl",
    replies = {},
    spec = "TS 34.109", clause = "6.13", certain = true,
    layout = {
      {
        kind = "word", label = "Latitude sign", octets = 3,
        parts = {
          {
            kind = "choice", name = "latitude_sign", label = "Latitude sign",
            summary = {},
            bits = 1,
            names = { ["0"] = "north", ["1"] = "south" },
            hex_digits = 0, certain = true,
          },
          {
            kind = "number", name = "latitude_coded", label = "Latitude, coded",
            summary = { "latitude ", { name = "latitude" }, " ", { name = "latitude_sign" } },
            bits = 23, offset = 0, minimum = "0", maximum = "8388607", multiple_of = 1,
            special = {},
            hex_digits = 0,
            scaled = {
              name = "latitude", label = "Latitude", multiply = 45, add = 0, divide = 4194304, decimals = 5,
              unit = "degrees",
            },
            certain = true, type = "uint32",
          },
        },
      },
      {
        kind = "word", label = "Longitude, coded", octets = 3,
        parts = {
          {
            kind = "number", name = "longitude_coded", label = "Longitude, coded",
            summary = { "longitude ", { name = "longitude" } },
            bits = 24, signed = true, offset = 0, minimum = "-8388608", maximum = "8388607", multiple_of = 1,
            special = {},
            hex_digits = 0,
            scaled = {
              name = "longitude", label = "Longitude", multiply = 45, add = 0, divide = 2097152, decimals = 5,
              unit = "degrees",
            },
            certain = true, type = "int32",
          },
        },
      },
      {
        kind = "word", label = "Altitude direction", octets = 2,
        parts = {
          {
            kind = "choice", name = "altitude_direction", label = "Altitude direction",
            summary = {},
            bits = 1,
            names = { ["0"] = "height", ["1"] = "depth" },
            hex_digits = 0, certain = true,
          },
          {
            kind = "number", name = "altitude_coded", label = "Altitude",
            summary = { { name = "altitude_direction" }, " ", { name = "altitude_coded+unit" } },
            bits = 15, offset = 0, minimum = "0", maximum = "32767", multiple_of = 1,
            special = {},
            unit = "m", hex_digits = 0, certain = true, type = "uint32",
          },
        },
      },
    },
  },
  [0x80] = {
    type = 128, name = "CLOSE UE TEST LOOP", direction = "dl",
    replies = { 129 },
    spec = "TS 36.509", clause = "6.1", certain = true,
    layout = {
      {
        kind = "word", label = "UE test loop mode", octets = 1,
        parts = {
          {
            kind = "choice", name = "mode", label = "UE test loop mode",
            summary = { "mode ", { name = "mode" } },
            bits = 8,
            names = {
              ["0"] = "A", ["1"] = "B", ["2"] = "C", ["3"] = "D", ["4"] = "E", ["5"] = "F", ["6"] = "G", ["7"] = "H",
              ["8"] = "I",
            },
            hex_digits = 0,
          },
        },
      },
      {
        kind = "switch", on = "mode",
        cases = {
          ["A"] = {
            {
              kind = "fieldgroup", label = "Mode A LB setup", length_octets = 1, certain = true,
              layout = {
                {
                  kind = "repeat", name = "lb_setup", label = "LB setup entry",
                  entry = {
                    {
                      kind = "word", label = "Uplink SDU size", octets = 2,
                      parts = {
                        {
                          kind = "number", name = "ul_sdu_size_bits", label = "Uplink SDU size",
                          summary = {},
                          bits = 16, offset = 0, minimum = "0", maximum = "12160", multiple_of = 8,
                          special = {},
                          unit = "bits", hex_digits = 0, certain = true, type = "uint32",
                        },
                      },
                    },
                    {
                      kind = "word", label = "NR bearer", octets = 1,
                      parts = {
                        { kind = "spare", bits = 2 },
                        { kind = "flag", name = "nr", label = "NR bearer", summary = {}, bits = 1, true_when = 1 },
                        {
                          kind = "number", name = "drb", label = "DRB identity",
                          summary = {
                            { name = "nr", wording = { "NR ", "" } },
                            "DRB ",
                            { name = "drb" },
                            ": ",
                            { name = "ul_sdu_size_bits+unit" },
                          },
                          bits = 5, offset = 1, minimum = "1", maximum = "32", multiple_of = 1,
                          special = {},
                          hex_digits = 0, certain = true, type = "uint32",
                        },
                      },
                    },
                  },
                  entry_min_octets = 3, minimum = 0, maximum = 8, certain = true,
                },
              },
            },
          },
          ["B"] = {
            {
              kind = "word", label = "IP PDU delay", octets = 1,
              parts = {
                {
                  kind = "number", name = "ip_pdu_delay_s", label = "IP PDU delay",
                  summary = { "delay ", { name = "ip_pdu_delay_s+unit" } },
                  bits = 8, offset = 0, minimum = "0", maximum = "255", multiple_of = 1,
                  special = {},
                  unit = "s", hex_digits = 0, certain = true, type = "uint32",
                },
              },
            },
          },
          ["C"] = {
            {
              kind = "bysystem", usual = "eps",
              cases = {
                eps = {
                  {
                    kind = "word", label = "MBSFN area", octets = 1,
                    parts = {
                      {
                        kind = "number", name = "mbsfn_area_id", label = "MBSFN area",
                        summary = { "MBSFN area ", { name = "mbsfn_area_id+full" } },
                        bits = 8, offset = 0, minimum = "0", maximum = "255", multiple_of = 1,
                        special = {},
                        hex_digits = 0, certain = true, type = "uint32",
                      },
                    },
                  },
                  {
                    kind = "word", label = "MCH", octets = 1,
                    parts = {
                      { kind = "spare", bits = 4 },
                      {
                        kind = "number", name = "mch_id", label = "MCH",
                        summary = { "MCH ", { name = "mch_id+full" } },
                        bits = 4, offset = 0, minimum = "0", maximum = "14", multiple_of = 1,
                        special = {},
                        hex_digits = 0, type = "uint32",
                      },
                    },
                  },
                  {
                    kind = "word", label = "Logical channel", octets = 1,
                    parts = {
                      { kind = "spare", bits = 3 },
                      {
                        kind = "number", name = "logical_channel_id", label = "Logical channel",
                        summary = { "LCID ", { name = "logical_channel_id" } },
                        bits = 5, offset = 0, minimum = "0", maximum = "28", multiple_of = 1,
                        special = {},
                        hex_digits = 0, type = "uint32",
                      },
                    },
                  },
                },
                ["5gs"] = {
                  {
                    kind = "word", label = "MBS broadcast", octets = 1,
                    parts = {
                      { kind = "spare", bits = 7 },
                      {
                        kind = "flag", name = "mbs_broadcast", label = "MBS broadcast",
                        summary = { { name = "mbs_broadcast", wording = { "broadcast", "multicast" } } },
                        bits = 1, true_when = 1,
                      },
                    },
                  },
                  {
                    kind = "switch", on = "mbs_broadcast",
                    cases = {
                      ["true"] = {
                        {
                          kind = "word", label = "Logical channel", octets = 2,
                          parts = {
                            { kind = "spare", bits = 4 },
                            {
                              kind = "number", name = "logical_channel_id", label = "Logical channel",
                              summary = { "LCID ", { name = "logical_channel_id" } },
                              bits = 5, offset = 1, minimum = "1", maximum = "32", multiple_of = 1,
                              special = {},
                              hex_digits = 0, certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 7 },
                          },
                        },
                      },
                      ["false"] = {
                        {
                          kind = "word", label = "MRB identity", octets = 2,
                          parts = {
                            {
                              kind = "number", name = "mrb_id", label = "MRB identity",
                              summary = { "MRB ", { name = "mrb_id" } },
                              bits = 9, offset = 1, minimum = "1", maximum = "512", multiple_of = 1,
                              special = {},
                              hex_digits = 0, coded = "mrb_id_coded", certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 7 },
                          },
                        },
                      },
                    },
                  },
                },
              },
            },
          },
          ["D"] = {
            {
              kind = "fieldgroup", label = "Mode D setup", length_octets = 2, certain = true,
              layout = {
                {
                  kind = "word", label = "Discovery", octets = 1,
                  parts = {
                    { kind = "spare", bits = 7 },
                    {
                      kind = "choice", name = "discovery", label = "Discovery",
                      summary = { { name = "discovery" } },
                      bits = 1,
                      names = { ["0"] = "monitor", ["1"] = "announce" },
                      hex_digits = 0, certain = true,
                    },
                  },
                },
                {
                  kind = "repeat", name = "prose_app_codes", label = "ProSe App Code",
                  entry = {
                    {
                      kind = "word", label = "ProSe App Code", octets = 2, little_endian = true,
                      parts = {
                        { kind = "spare", bits = 7 },
                        {
                          kind = "number", name = "prose_app_code", label = "ProSe App Code",
                          summary = { "code ", { name = "prose_app_code" } },
                          bits = 9, offset = 0, minimum = "0", maximum = "511", multiple_of = 1,
                          special = {},
                          hex_digits = 0, certain = true, type = "uint32",
                        },
                      },
                    },
                  },
                  entry_min_octets = 2, minimum = 0, maximum = 400,
                },
              },
            },
          },
          ["E"] = {
            {
              kind = "bysystem", usual = "eps",
              cases = {
                eps = {
                  {
                    kind = "fieldgroup", label = "Mode E setup", length_octets = 1,
                    layout = {
                      {
                        kind = "word", label = "Communication", octets = 1,
                        parts = {
                          { kind = "spare", bits = 7, extension = true },
                          {
                            kind = "choice", name = "communication", label = "Communication",
                            summary = { { name = "communication" } },
                            bits = 1,
                            names = { ["0"] = "receive", ["1"] = "transmit" },
                            hex_digits = 0, certain = true,
                          },
                        },
                      },
                      {
                        kind = "repeat", name = "group_destination_ids", label = "Group Destination ID",
                        entry = {
                          {
                            kind = "word", label = "Group Destination ID", octets = 1,
                            parts = {
                              {
                                kind = "number", name = "group_destination_id", label = "Group Destination ID",
                                summary = { "group ", { name = "group_destination_id" } },
                                bits = 8, offset = 0, minimum = "0", maximum = "255", multiple_of = 1,
                                special = {},
                                hex_digits = 0, certain = true, type = "uint32",
                              },
                            },
                          },
                        },
                        entry_min_octets = 1, minimum = 0, maximum = 16, certain = true,
                      },
                    },
                  },
                },
                ["5gs"] = {
                  {
                    kind = "fieldgroup", label = "Mode E setup", length_octets = 1, certain = true,
                    layout = {
                      {
                        kind = "word", label = "Two-layer SL-MIMO", octets = 1,
                        parts = {
                          { kind = "spare", bits = 6 },
                          {
                            kind = "flag", name = "sl_mimo", label = "Two-layer SL-MIMO",
                            summary = { { name = "sl_mimo", wording = { "SL-MIMO", "" } } },
                            bits = 1, true_when = 1,
                          },
                          {
                            kind = "choice", name = "communication", label = "Communication",
                            summary = { { name = "communication" } },
                            bits = 1,
                            names = { ["0"] = "receive", ["1"] = "transmit" },
                            hex_digits = 0, certain = true,
                          },
                        },
                      },
                      {
                        kind = "byentrysize",
                        sizes = { 3, 1 },
                        cases = {
                          ["3"] = {
                            {
                              kind = "repeat", name = "destination_layer2_ids", label = "Destination Layer-2 ID",
                              entry = {
                                {
                                  kind = "octetstring", name = "destination_layer2_id",
                                  label = "Destination Layer-2 ID",
                                  summary = { "destination ", { name = "destination_layer2_id" } },
                                  size = 3, certain = true,
                                },
                              },
                              entry_min_octets = 3, minimum = 0, maximum = 16,
                            },
                          },
                          ["1"] = {
                            {
                              kind = "repeat", name = "group_destination_ids", label = "Group Destination ID",
                              entry = {
                                {
                                  kind = "word", label = "Group Destination ID", octets = 1,
                                  parts = {
                                    {
                                      kind = "number", name = "group_destination_id", label = "Group Destination ID",
                                      summary = { "group ", { name = "group_destination_id" } },
                                      bits = 8, offset = 0, minimum = "0", maximum = "255", multiple_of = 1,
                                      special = {},
                                      hex_digits = 0, certain = true, type = "uint32",
                                    },
                                  },
                                },
                              },
                              entry_min_octets = 1, minimum = 0, maximum = 16,
                            },
                          },
                        },
                      },
                    },
                  },
                },
              },
            },
          },
          ["F"] = {
            {
              kind = "word", label = "SC-MTCH ID", octets = 2, little_endian = true,
              parts = {
                {
                  kind = "number", name = "sc_mtch_id", label = "SC-MTCH ID",
                  summary = { "SC-MTCH ID ", { name = "sc_mtch_id+full" } },
                  bits = 16, offset = 0, minimum = "0", maximum = "65535", multiple_of = 1,
                  special = {},
                  hex_digits = 0, certain = true, type = "uint32",
                },
              },
            },
          },
          ["G"] = {
            {
              kind = "word", label = "Return path", octets = 1,
              parts = {
                {
                  kind = "choice", name = "return_via", label = "Return path",
                  summary = { "via ", { name = "return_via" } },
                  bits = 1,
                  names = { ["0"] = "EMM", ["1"] = "RLC" },
                  hex_digits = 0, certain = true,
                },
                {
                  kind = "number", name = "repetitions", label = "Repetitions",
                  summary = { "repetitions ", { name = "repetitions" } },
                  bits = 7, offset = 0, minimum = "0", maximum = "127", multiple_of = 1,
                  special = {},
                  hex_digits = 0, certain = true, type = "uint32",
                },
              },
            },
            {
              kind = "word", label = "Uplink data delay", octets = 1,
              parts = {
                {
                  kind = "number", name = "ul_data_delay_s", label = "Uplink data delay",
                  summary = { "delay ", { name = "ul_data_delay_s+unit" } },
                  bits = 8, offset = 0, minimum = "0", maximum = "255", multiple_of = 1,
                  special = {},
                  unit = "s", hex_digits = 0, certain = true, type = "uint32",
                },
              },
            },
          },
          ["H"] = {
            {
              kind = "word", label = "Return path", octets = 1,
              parts = {
                {
                  kind = "choice", name = "return_via", label = "Return path",
                  summary = { "via ", { name = "return_via" } },
                  bits = 1,
                  names = { ["0"] = "SMR", ["1"] = "RLC" },
                  hex_digits = 0, certain = true,
                },
                {
                  kind = "number", name = "repetitions", label = "Repetitions",
                  summary = { "repetitions ", { name = "repetitions" } },
                  bits = 7, offset = 0, minimum = "0", maximum = "127", multiple_of = 1,
                  special = {},
                  hex_digits = 0, certain = true, type = "uint32",
                },
              },
            },
            {
              kind = "word", label = "Uplink data delay", octets = 1,
              parts = {
                {
                  kind = "number", name = "ul_data_delay_s", label = "Uplink data delay",
                  summary = { "delay ", { name = "ul_data_delay_s+unit" } },
                  bits = 8, offset = 0, minimum = "0", maximum = "255", multiple_of = 1,
                  special = {},
                  unit = "s", hex_digits = 0, certain = true, type = "uint32",
                },
              },
            },
          },
        },
      },
    },
  },
  [0x81] = {
    type = 129, name = "CLOSE UE TEST LOOP COMPLETE", direction = "ul",
    replies = {},
    spec = "TS 36.509", clause = "6.2", certain = true,
    layout = {},
  },
  [0x82] = {
    type = 130, name = "OPEN UE TEST LOOP", direction = "dl",
    replies = { 131 },
    spec = "TS 36.509", clause = "6.3", certain = true,
    layout = {},
  },
  [0x83] = {
    type = 131, name = "OPEN UE TEST LOOP COMPLETE", direction = "ul",
    replies = {},
    spec = "TS 36.509", clause = "6.4", certain = true,
    layout = {},
  },
  [0x84] = {
    type = 132, name = "ACTIVATE TEST MODE", direction = "dl",
    replies = { 133 },
    spec = "TS 36.509", clause = "6.5", certain = true,
    layout = {
      {
        kind = "word", label = "UE test loop mode", octets = 1,
        parts = {
          {
            kind = "choice", name = "mode", label = "UE test loop mode",
            summary = { "mode ", { name = "mode" } },
            bits = 8,
            names = {
              ["0"] = "A", ["1"] = "B", ["2"] = "C", ["3"] = "D", ["4"] = "E", ["5"] = "F", ["6"] = "G", ["7"] = "H",
              ["8"] = "I",
            },
            hex_digits = 0,
          },
        },
      },
    },
  },
  [0x85] = {
    type = 133, name = "ACTIVATE TEST MODE COMPLETE", direction = "ul",
    replies = {},
    spec = "TS 36.509", clause = "6.6", certain = true,
    layout = {},
  },
  [0x86] = {
    type = 134, name = "DEACTIVATE TEST MODE", direction = "dl",
    replies = { 135 },
    spec = "TS 36.509", clause = "6.7", certain = true,
    layout = {},
  },
  [0x87] = {
    type = 135, name = "DEACTIVATE TEST MODE COMPLETE", direction = "ul",
    replies = {},
    spec = "TS 36.509", clause = "6.8", certain = true,
    layout = {},
  },
  [0x88] = {
    type = 136, name = "RESET UE POSITIONING STORED INFORMATION", direction = "dl",
    replies = {},
    spec = "TS 36.509", clause = "6.9", certain = true,
    layout = {
      {
        kind = "word", label = "Positioning technology", octets = 1,
        parts = {
          {
            kind = "choice", name = "positioning_technology", label = "Positioning technology",
            summary = { { name = "positioning_technology" } },
            bits = 8,
            names = {
              ["0"] = "AGNSS", ["1"] = "OTDOA", ["2"] = "MBS", ["3"] = "WLAN", ["4"] = "Bluetooth", ["5"] = "Sensor",
              ["6"] = "Multi-RTT", ["7"] = "DL-TDOA", ["8"] = "DL-AoD",
            },
            hex_digits = 0,
          },
        },
      },
    },
  },
  [0x89] = {
    type = 137, name = "UE TEST LOOP MODE C MBMS PACKET COUNTER REQUEST", direction = "dl",
    replies = { 138 },
    spec = "TS 36.509", clause = "6.10", certain = true,
    layout = {},
  },
  [0x8a] = {
    type = 138, name = "UE TEST LOOP MODE C MBMS PACKET COUNTER RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 36.509", clause = "6.11", certain = true,
    layout = {
      {
        kind = "word", label = "MBMS packet count", octets = 4,
        parts = {
          {
            kind = "number", name = "mbms_packet_count", label = "MBMS packet count",
            summary = { "count ", { name = "mbms_packet_count" } },
            bits = 32, offset = 0, minimum = "0", maximum = "4294967295", multiple_of = 1,
            special = {},
            hex_digits = 0, certain = true, type = "uint32",
          },
        },
      },
    },
  },
  [0x8b] = {
    type = 139, name = "UPDATE UE LOCATION INFORMATION", direction = "dl",
    replies = {},
    spec = "TS 36.509", clause = "6.12", certain = true,
    layout = {
      {
        kind = "word", label = "Latitude sign", octets = 3,
        parts = {
          {
            kind = "choice", name = "latitude_sign", label = "Latitude sign",
            summary = {},
            bits = 1,
            names = { ["0"] = "north", ["1"] = "south" },
            hex_digits = 0, certain = true,
          },
          {
            kind = "number", name = "latitude_coded", label = "Latitude, coded",
            summary = { "latitude ", { name = "latitude" }, " ", { name = "latitude_sign" } },
            bits = 23, offset = 0, minimum = "0", maximum = "8388607", multiple_of = 1,
            special = {},
            hex_digits = 0,
            scaled = {
              name = "latitude", label = "Latitude", multiply = 45, add = 0, divide = 4194304, decimals = 5,
              unit = "degrees",
            },
            certain = true, type = "uint32",
          },
        },
      },
      {
        kind = "word", label = "Longitude, coded", octets = 3,
        parts = {
          {
            kind = "number", name = "longitude_coded", label = "Longitude, coded",
            summary = { "longitude ", { name = "longitude" } },
            bits = 24, signed = true, offset = 0, minimum = "-8388608", maximum = "8388607", multiple_of = 1,
            special = {},
            hex_digits = 0,
            scaled = {
              name = "longitude", label = "Longitude", multiply = 45, add = 0, divide = 2097152, decimals = 5,
              unit = "degrees",
            },
            certain = true, type = "int32",
          },
        },
      },
      {
        kind = "word", label = "Altitude direction", octets = 2,
        parts = {
          {
            kind = "choice", name = "altitude_direction", label = "Altitude direction",
            summary = {},
            bits = 1,
            names = { ["0"] = "height", ["1"] = "depth" },
            hex_digits = 0, certain = true,
          },
          {
            kind = "number", name = "altitude_coded", label = "Altitude",
            summary = { { name = "altitude_direction" }, " ", { name = "altitude_coded+unit" } },
            bits = 15, offset = 0, minimum = "0", maximum = "32767", multiple_of = 1,
            special = {},
            unit = "m", hex_digits = 0, certain = true, type = "uint32",
          },
        },
      },
      {
        kind = "word", label = "Bearing", octets = 3,
        parts = {
          {
            kind = "number", name = "bearing", label = "Bearing",
            summary = {},
            bits = 9, offset = 0, minimum = "0", maximum = "359", multiple_of = 1,
            special = {},
            unit = "degrees", hex_digits = 0, type = "uint32",
          },
          {
            kind = "number", name = "horizontal_speed", label = "Horizontal speed",
            summary = {},
            bits = 11, offset = 0, minimum = "0", maximum = "2047", multiple_of = 1,
            special = {},
            hex_digits = 0, certain = true, type = "uint32",
          },
          { kind = "spare", bits = 4 },
        },
      },
      {
        kind = "word", label = "GNSS time of day", octets = 3,
        parts = {
          { kind = "spare", bits = 2 },
          {
            kind = "number", name = "gnss_tod_ms", label = "GNSS time of day",
            summary = {},
            bits = 22, offset = 0, minimum = "0", maximum = "3599999", multiple_of = 1,
            special = {},
            unit = "ms", hex_digits = 0, type = "uint32",
          },
        },
      },
    },
  },
  [0x8c] = {
    type = 140, name = "UE TEST LOOP PROSE PACKET COUNTER REQUEST", direction = "dl",
    replies = { 141 },
    spec = "TS 36.509", clause = "6.13",
    layout = {},
  },
  [0x8d] = {
    type = 141, name = "UE TEST LOOP PROSE PACKET COUNTER RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 36.509", clause = "6.14",
    layout = {
      {
        kind = "fieldgroup", label = "PSDCH counters", identifier = 0, length_octets = 2, optional = true,
        certain = true,
        layout = {
          {
            kind = "repeat", name = "psdch_counts", label = "PSDCH count",
            entry = {
              {
                kind = "word", label = "PSDCH count", octets = 4,
                parts = {
                  {
                    kind = "number", name = "psdch_count", label = "PSDCH count",
                    summary = { "PSDCH ", { name = "psdch_count" } },
                    bits = 32, offset = 0, minimum = "0", maximum = "4294967295", multiple_of = 1,
                    special = {},
                    hex_digits = 0, certain = true, type = "uint32",
                  },
                },
              },
            },
            entry_min_octets = 4, minimum = 1, maximum = 401, certain = true,
          },
        },
      },
      {
        kind = "fieldgroup", label = "PSCCH counters", identifier = 1, length_octets = 1, optional = true,
        certain = true,
        layout = {
          {
            kind = "repeat", name = "pscch_counts", label = "PSCCH count",
            entry = {
              {
                kind = "word", label = "PSCCH count", octets = 4,
                parts = {
                  {
                    kind = "number", name = "pscch_count", label = "PSCCH count",
                    summary = { "PSCCH ", { name = "pscch_count" } },
                    bits = 32, offset = 0, minimum = "0", maximum = "4294967295", multiple_of = 1,
                    special = {},
                    hex_digits = 0, certain = true, type = "uint32",
                  },
                },
              },
            },
            entry_min_octets = 4, minimum = 1, maximum = 17, certain = true,
          },
        },
      },
      {
        kind = "fieldgroup", label = "STCH counters", identifier = 2, length_octets = 1, optional = true,
        certain = true,
        layout = {
          {
            kind = "repeat", name = "stch_counts", label = "STCH count",
            entry = {
              {
                kind = "word", label = "STCH count", octets = 4,
                parts = {
                  {
                    kind = "number", name = "stch_count", label = "STCH count",
                    summary = { "STCH ", { name = "stch_count" } },
                    bits = 32, offset = 0, minimum = "0", maximum = "4294967295", multiple_of = 1,
                    special = {},
                    hex_digits = 0, certain = true, type = "uint32",
                  },
                },
              },
            },
            entry_min_octets = 4, minimum = 1, maximum = 17, certain = true,
          },
        },
      },
      {
        kind = "fieldgroup", label = "PSSCH counters", identifier = 3, length_octets = 1, optional = true,
        certain = true,
        layout = {
          {
            kind = "repeat", name = "pssch_counts", label = "PSSCH count",
            entry = {
              {
                kind = "word", label = "PSSCH count", octets = 4,
                parts = {
                  {
                    kind = "number", name = "pssch_count", label = "PSSCH count",
                    summary = { "PSSCH ", { name = "pssch_count" } },
                    bits = 32, offset = 0, minimum = "0", maximum = "4294967295", multiple_of = 1,
                    special = {},
                    hex_digits = 0, certain = true, type = "uint32",
                  },
                },
              },
            },
            entry_min_octets = 4, minimum = 1, maximum = 17, certain = true,
          },
        },
      },
    },
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0x8e] = {
    type = 142, name = "UE TEST LOOP MODE F SCPTM PACKET COUNTER REQUEST", direction = "dl",
    replies = { 143 },
    spec = "TS 36.509", clause = "6.15",
    layout = {},
  },
  [0x8f] = {
    type = 143, name = "UE TEST LOOP MODE F SCPTM PACKET COUNTER RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 36.509", clause = "6.16",
    layout = {
      {
        kind = "word", label = "SC-PTM packet count", octets = 4,
        parts = {
          {
            kind = "number", name = "scptm_packet_count", label = "SC-PTM packet count",
            summary = { "count ", { name = "scptm_packet_count" } },
            bits = 32, offset = 0, minimum = "0", maximum = "4294967295", multiple_of = 1,
            special = {},
            hex_digits = 0, certain = true, type = "uint32",
          },
        },
      },
    },
  },
  [0x90] = {
    type = 144, name = "ANTENNA INFORMATION REQUEST", direction = "dl",
    replies = { 145 },
    spec = "TS 36.509",
    layout = {
      { kind = "octetstring", name = "body", label = "Body", summary = { "body ", { name = "body" } }, certain = true },
    },
  },
  [0x91] = {
    type = 145, name = "ANTENNA INFORMATION RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 36.509",
    layout = {
      { kind = "octetstring", name = "body", label = "Body", summary = { "body ", { name = "body" } }, certain = true },
    },
  },
  [0xa0] = {
    type = 160, name = "ACTIVATE BEAMLOCK", direction = "dl",
    replies = { 161 },
    spec = "TS 38.509", clause = "6.4.1", certain = true,
    layout = {
      {
        kind = "word", label = "Beamlock function", octets = 1,
        parts = {
          { kind = "spare", bits = 6 },
          {
            kind = "choice", name = "beamlock", label = "Beamlock function",
            summary = { { name = "beamlock" } },
            bits = 2,
            names = { ["1"] = "Tx only", ["2"] = "Rx only", ["3"] = "Tx and Rx" },
            hex_digits = 0, certain = true,
          },
        },
      },
    },
  },
  [0xa1] = {
    type = 161, name = "ACTIVATE BEAMLOCK COMPLETE", direction = "ul",
    replies = {},
    spec = "TS 38.509", clause = "6.4.2", certain = true,
    layout = {},
  },
  [0xa2] = {
    type = 162, name = "DEACTIVATE BEAMLOCK", direction = "dl",
    replies = { 163 },
    spec = "TS 38.509", clause = "6.4.3", certain = true,
    layout = {},
  },
  [0xa3] = {
    type = 163, name = "DEACTIVATE BEAMLOCK COMPLETE", direction = "ul",
    replies = {},
    spec = "TS 38.509", clause = "6.4.4", certain = true,
    layout = {},
  },
  [0xa4] = {
    type = 164, name = "SS-RSRPB REPORT REQUEST", direction = "dl",
    replies = { 165 },
    reply_repeats = true, spec = "TS 38.509", clause = "6.5.1", certain = true,
    layout = {
      {
        kind = "word", label = "MeasObjectId", octets = 1,
        parts = {
          {
            kind = "number", name = "meas_object_id", label = "MeasObjectId",
            summary = { "MeasObjectId ", { name = "meas_object_id+full" } },
            bits = 8, offset = 0, minimum = "0", maximum = "255", multiple_of = 1,
            special = {},
            hex_digits = 0, certain = true, type = "uint32",
          },
        },
      },
    },
  },
  [0xa5] = {
    type = 165, name = "SS-RSRPB REPORT RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 38.509", clause = "6.5.2", certain = true,
    layout = {
      {
        kind = "fieldgroup", label = "Report", length_octets = 0,
        layout = {
          {
            kind = "repeat", name = "ssbs", label = "SSB report",
            entry = {
              {
                kind = "word", label = "SSB identity", octets = 1,
                parts = {
                  { kind = "spare", bits = 2 },
                  {
                    kind = "number", name = "ssb_id", label = "SSB identity",
                    summary = {},
                    bits = 6, offset = 0, minimum = "0", maximum = "63", multiple_of = 1,
                    special = {},
                    hex_digits = 0, certain = true, type = "uint32",
                  },
                },
              },
              {
                kind = "word", label = "SS-RSRPB of branch 0", octets = 1,
                parts = {
                  {
                    kind = "number", name = "rsrpb_branch0", label = "SS-RSRPB of branch 0",
                    summary = {},
                    bits = 8, offset = 0, minimum = "0", maximum = "127", multiple_of = 1,
                    special = {},
                    hex_digits = 0, certain = true, type = "uint32",
                  },
                },
              },
              {
                kind = "word", label = "SS-RSRPB of branch 1", octets = 1,
                parts = {
                  {
                    kind = "number", name = "rsrpb_branch1", label = "SS-RSRPB of branch 1",
                    summary = {
                      [1] = "SSB ",
                      [2] = { name = "ssb_id" },
                      [3] = ": ",
                      [4] = { name = "rsrpb_branch0" },
                      [5] = "/",
                      [6] = { name = "rsrpb_branch1" },
                    },
                    bits = 8, offset = 0, minimum = "0", maximum = "127", multiple_of = 1,
                    special = {},
                    hex_digits = 0, certain = true, type = "uint32",
                  },
                },
              },
            },
            entry_min_octets = 3, minimum = 1, certain = true,
          },
        },
      },
    },
  },
  [0xa6] = {
    type = 166, name = "NSSAI DELETE REQUEST", direction = "dl",
    replies = { 167 },
    spec = "TS 38.509", clause = "6.7.1", certain = true,
    layout = {
      {
        kind = "word", label = "NSSAI to delete", octets = 1,
        parts = {
          { kind = "spare", bits = 6 },
          {
            kind = "choice", name = "delete_nssai", label = "NSSAI to delete",
            summary = { { name = "delete_nssai" }, " NSSAI" },
            bits = 2,
            names = { ["0"] = "default configured", ["1"] = "configured", ["2"] = "allowed" },
            hex_digits = 0, certain = true,
          },
        },
      },
      {
        kind = "switch", on = "delete_nssai",
        cases = {
          configured = {
            {
              kind = "octetstring", name = "plmn", label = "PLMN",
              summary = { "PLMN ", { name = "plmn" } },
              size = 3, show_as = "plmn", certain = true,
            },
          },
          allowed = {
            {
              kind = "octetstring", name = "plmn", label = "PLMN",
              summary = { "PLMN ", { name = "plmn" } },
              size = 3, show_as = "plmn", certain = true,
            },
            {
              kind = "word", label = "Access type", octets = 1,
              parts = {
                { kind = "spare", bits = 6 },
                {
                  kind = "choice", name = "access_type", label = "Access type",
                  summary = { "access ", { name = "access_type" } },
                  bits = 2,
                  names = { ["0"] = "3GPP", ["1"] = "non-3GPP", ["2"] = "both" },
                  hex_digits = 0, certain = true,
                },
              },
            },
          },
        },
      },
    },
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xa7] = {
    type = 167, name = "NSSAI DELETE RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 38.509", clause = "6.7.2", certain = true,
    layout = {},
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xa8] = {
    type = 168, name = "SET UAI REQUEST", direction = "dl",
    replies = { 169 },
    spec = "TS 38.509", clause = "6.8.1", certain = true,
    layout = {
      {
        kind = "word", label = "Preferred RRC state", octets = 1,
        parts = {
          { kind = "spare", bits = 6 },
          {
            kind = "choice", name = "preferred_rrc_state", label = "Preferred RRC state",
            summary = { "prefer ", { name = "preferred_rrc_state" } },
            bits = 2,
            names = { ["0"] = "idle", ["1"] = "inactive", ["2"] = "connected", ["3"] = "out of connected" },
            hex_digits = 0, certain = true,
          },
        },
      },
    },
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xa9] = {
    type = 169, name = "SET UAI RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 38.509", clause = "6.8.2", certain = true,
    layout = {},
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xaa] = {
    type = 170, name = "UE TEST LOOP NR SIDELINK PACKET COUNTER REQUEST", direction = "dl",
    replies = { 171 },
    spec = "TS 38.509", clause = "6.9.1", certain = true,
    layout = {},
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xab] = {
    type = 171, name = "UE TEST LOOP NR SIDELINK PACKET COUNTER RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 38.509", clause = "6.9.2", certain = true,
    layout = {
      {
        kind = "fieldgroup", label = "Counters of mode E", length_octets = 0, optional = true, certain = true,
        layout = {
          {
            kind = "fieldgroup", label = "PSCCH counters", identifier = 1, length_octets = 1, certain = true,
            layout = {
              {
                kind = "repeat", name = "pscch_counts", label = "PSCCH count",
                entry = {
                  {
                    kind = "word", label = "PSCCH count", octets = 4,
                    parts = {
                      {
                        kind = "number", name = "pscch_count", label = "PSCCH count",
                        summary = { "PSCCH ", { name = "pscch_count" } },
                        bits = 32, offset = 0, minimum = "0", maximum = "4294967295", multiple_of = 1,
                        special = {},
                        hex_digits = 0, certain = true, type = "uint32",
                      },
                    },
                  },
                },
                entry_min_octets = 4, minimum = 1, certain = true,
              },
            },
          },
          {
            kind = "fieldgroup", label = "STCH counters", identifier = 2, length_octets = 1, certain = true,
            layout = {
              {
                kind = "repeat", name = "stch_counts", label = "STCH count",
                entry = {
                  {
                    kind = "word", label = "STCH count", octets = 4,
                    parts = {
                      {
                        kind = "number", name = "stch_count", label = "STCH count",
                        summary = { "STCH ", { name = "stch_count" } },
                        bits = 32, offset = 0, minimum = "0", maximum = "4294967295", multiple_of = 1,
                        special = {},
                        hex_digits = 0, certain = true, type = "uint32",
                      },
                    },
                  },
                },
                entry_min_octets = 4, minimum = 1, certain = true,
              },
            },
          },
          {
            kind = "fieldgroup", label = "PSSCH counters", identifier = 3, length_octets = 1, certain = true,
            layout = {
              {
                kind = "repeat", name = "pssch_counts", label = "PSSCH count",
                entry = {
                  {
                    kind = "word", label = "PSSCH count", octets = 4,
                    parts = {
                      {
                        kind = "number", name = "pssch_count", label = "PSSCH count",
                        summary = { "PSSCH ", { name = "pssch_count" } },
                        bits = 32, offset = 0, minimum = "0", maximum = "4294967295", multiple_of = 1,
                        special = {},
                        hex_digits = 0, certain = true, type = "uint32",
                      },
                    },
                  },
                },
                entry_min_octets = 4, minimum = 1, certain = true,
              },
            },
          },
        },
      },
    },
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xac] = {
    type = 172, name = "SET UL MESSAGE REQUEST", direction = "dl",
    replies = { 173 },
    spec = "TS 36.509", clause = "6.19.1", certain = true,
    layout = {
      {
        kind = "word", label = "Use the preconfigured message", octets = 1,
        parts = {
          { kind = "spare", bits = 7 },
          {
            kind = "flag", name = "use_preconfigured", label = "Use the preconfigured message",
            summary = { { name = "use_preconfigured", wording = { "preconfigured", "not preconfigured" } } },
            bits = 1, true_when = 1,
          },
        },
      },
    },
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xad] = {
    type = 173, name = "SET UL MESSAGE RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 36.509", clause = "6.19.2", certain = true,
    layout = {},
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xae] = {
    type = 174, name = "ACTIVATE POWER LIMIT REQUEST", direction = "dl",
    replies = { 175 },
    spec = "TS 38.509", clause = "6.11.1", certain = true,
    layout = {
      {
        kind = "word", label = "Total NR aggregated bandwidth, coded", octets = 1,
        parts = {
          {
            kind = "number", name = "total_bandwidth_coded", label = "Total NR aggregated bandwidth, coded",
            summary = { "total ", { name = "total_bandwidth_mhz+unit" } },
            bits = 8, offset = 0, minimum = "0", maximum = "255", multiple_of = 1,
            special = {},
            hex_digits = 0,
            scaled = {
              name = "total_bandwidth_mhz", label = "Total NR aggregated bandwidth", multiply = 50, add = 0, divide = 1,
              decimals = 5, unit = "MHz",
            },
            certain = true, type = "uint32",
          },
        },
      },
      {
        kind = "word", label = "PCell NR bandwidth, coded", octets = 1,
        parts = {
          {
            kind = "number", name = "pcell_bandwidth_coded", label = "PCell NR bandwidth, coded",
            summary = { "PCell ", { name = "pcell_bandwidth_mhz+unit" } },
            bits = 8, offset = 0, minimum = "0", maximum = "255", multiple_of = 1,
            special = {},
            hex_digits = 0,
            scaled = {
              name = "pcell_bandwidth_mhz", label = "PCell NR bandwidth", multiply = 50, add = 0, divide = 1,
              decimals = 5, unit = "MHz",
            },
            certain = true, type = "uint32",
          },
        },
      },
    },
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xaf] = {
    type = 175, name = "ACTIVATE POWER LIMIT RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 38.509", clause = "6.11.2", certain = true,
    layout = {},
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xb0] = {
    type = 176, name = "DEACTIVATE POWER LIMIT REQUEST", direction = "dl",
    replies = { 177 },
    spec = "TS 38.509", clause = "6.11.3", certain = true,
    layout = {},
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xb1] = {
    type = 177, name = "DEACTIVATE POWER LIMIT RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 38.509", clause = "6.11.4", certain = true,
    layout = {},
    raw = { kind = "octetstring", name = "body", label = "Body", summary = {}, certain = true },
  },
  [0xb2] = {
    type = 178, name = "SET MUSIM UAI REQUEST", direction = "dl",
    replies = { 179 },
    spec = "TS 38.509", clause = "6.13.1", certain = true,
    layout = {
      {
        kind = "word", label = "Preferred RRC state", octets = 1,
        parts = {
          { kind = "spare", bits = 6 },
          {
            kind = "choice", name = "musim_rrc_state", label = "Preferred RRC state",
            summary = { "prefer ", { name = "musim_rrc_state" } },
            bits = 2,
            names = { ["0"] = "idle", ["1"] = "inactive", ["2"] = "out of connected" },
            coded = "musim_rrc_state_coded", hex_digits = 0, certain = true,
          },
        },
      },
      {
        kind = "fieldgroup", label = "Gap preferences", length_octets = 0, optional = true, certain = true,
        layout = {
          {
            kind = "word", label = "Element identifier", octets = 1,
            parts = {
              {
                kind = "number", name = "musim_gap_list_id", label = "Element identifier",
                summary = {},
                bits = 8, offset = 0, minimum = "1", maximum = "1", multiple_of = 1,
                special = {},
                hex_digits = 0, certain = true, type = "uint32",
              },
            },
          },
          {
            kind = "fieldgroup", label = "Gap list", length_octets = 1, certain = true,
            layout = {
              {
                kind = "repeat", name = "musim_gaps", label = "Gap",
                entry = {
                  {
                    kind = "word", label = "Starting SFN", octets = 2,
                    parts = {
                      {
                        kind = "number", name = "gap_start_sfn", label = "Starting SFN",
                        summary = {},
                        bits = 10, offset = 0, minimum = "0", maximum = "1023", multiple_of = 1,
                        special = {},
                        hex_digits = 0, certain = true, type = "uint32",
                      },
                      {
                        kind = "number", name = "gap_start_subframe", label = "Starting subframe",
                        summary = { "gap at ", { name = "gap_start_sfn" }, ".", { name = "gap_start_subframe" } },
                        bits = 4, offset = 0, minimum = "0", maximum = "9", multiple_of = 1,
                        special = {},
                        hex_digits = 0, certain = true, type = "uint32",
                      },
                      { kind = "spare", bits = 2 },
                    },
                  },
                  {
                    kind = "word", label = "Gap length", octets = 1,
                    parts = {
                      {
                        kind = "number", name = "gap_length_ms", label = "Gap length",
                        summary = {},
                        bits = 3, offset = 0,
                        table = {
                          ["0"] = { 3, "3" },
                          ["1"] = { 4, "4" },
                          ["2"] = { 6, "6" },
                          ["3"] = { 10, "10" },
                          ["4"] = { 20, "20" },
                        },
                        minimum = "3", maximum = "20", multiple_of = 1,
                        special = {},
                        unit = "ms", hex_digits = 0, coded = "gap_length_coded", certain = true, type = "uint32",
                      },
                      {
                        kind = "number", name = "gap_repetition_ms", label = "Gap repetition",
                        summary = { { name = "gap_length_ms+unit" }, " every ", { name = "gap_repetition_ms+unit" } },
                        bits = 4, offset = 0,
                        table = {
                          ["0"] = { 20, "20" },
                          ["1"] = { 40, "40" },
                          ["2"] = { 80, "80" },
                          ["3"] = { 160, "160" },
                          ["4"] = { 320, "320" },
                          ["5"] = { 640, "640" },
                          ["6"] = { 1280, "1280" },
                          ["7"] = { 2560, "2560" },
                          ["8"] = { 5120, "5120" },
                        },
                        minimum = "20", maximum = "5120", multiple_of = 1,
                        special = {},
                        unit = "ms", hex_digits = 0, coded = "gap_repetition_coded", certain = true, type = "uint32",
                      },
                      { kind = "spare", bits = 1 },
                    },
                  },
                  {
                    kind = "switch", on = "gap_repetition_ms",
                    cases = {
                      ["20"] = {
                        {
                          kind = "word", label = "Gap offset", octets = 2,
                          parts = {
                            {
                              kind = "number", name = "gap_offset", label = "Gap offset",
                              summary = {},
                              bits = 14, offset = 0, minimum = "0", maximum = "19", multiple_of = 1,
                              special = {},
                              hex_digits = 0, certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 2 },
                          },
                        },
                      },
                      ["40"] = {
                        {
                          kind = "word", label = "Gap offset", octets = 2,
                          parts = {
                            {
                              kind = "number", name = "gap_offset", label = "Gap offset",
                              summary = {},
                              bits = 14, offset = 0, minimum = "0", maximum = "39", multiple_of = 1,
                              special = {},
                              hex_digits = 0, certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 2 },
                          },
                        },
                      },
                      ["80"] = {
                        {
                          kind = "word", label = "Gap offset", octets = 2,
                          parts = {
                            {
                              kind = "number", name = "gap_offset", label = "Gap offset",
                              summary = {},
                              bits = 14, offset = 0, minimum = "0", maximum = "79", multiple_of = 1,
                              special = {},
                              hex_digits = 0, certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 2 },
                          },
                        },
                      },
                      ["160"] = {
                        {
                          kind = "word", label = "Gap offset", octets = 2,
                          parts = {
                            {
                              kind = "number", name = "gap_offset", label = "Gap offset",
                              summary = {},
                              bits = 14, offset = 0, minimum = "0", maximum = "159", multiple_of = 1,
                              special = {},
                              hex_digits = 0, certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 2 },
                          },
                        },
                      },
                      ["320"] = {
                        {
                          kind = "word", label = "Gap offset", octets = 2,
                          parts = {
                            {
                              kind = "number", name = "gap_offset", label = "Gap offset",
                              summary = {},
                              bits = 14, offset = 0, minimum = "0", maximum = "319", multiple_of = 1,
                              special = {},
                              hex_digits = 0, certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 2 },
                          },
                        },
                      },
                      ["640"] = {
                        {
                          kind = "word", label = "Gap offset", octets = 2,
                          parts = {
                            {
                              kind = "number", name = "gap_offset", label = "Gap offset",
                              summary = {},
                              bits = 14, offset = 0, minimum = "0", maximum = "639", multiple_of = 1,
                              special = {},
                              hex_digits = 0, certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 2 },
                          },
                        },
                      },
                      ["1280"] = {
                        {
                          kind = "word", label = "Gap offset", octets = 2,
                          parts = {
                            {
                              kind = "number", name = "gap_offset", label = "Gap offset",
                              summary = {},
                              bits = 14, offset = 0, minimum = "0", maximum = "1279", multiple_of = 1,
                              special = {},
                              hex_digits = 0, certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 2 },
                          },
                        },
                      },
                      ["2560"] = {
                        {
                          kind = "word", label = "Gap offset", octets = 2,
                          parts = {
                            {
                              kind = "number", name = "gap_offset", label = "Gap offset",
                              summary = {},
                              bits = 14, offset = 0, minimum = "0", maximum = "2559", multiple_of = 1,
                              special = {},
                              hex_digits = 0, certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 2 },
                          },
                        },
                      },
                      ["5120"] = {
                        {
                          kind = "word", label = "Gap offset", octets = 2,
                          parts = {
                            {
                              kind = "number", name = "gap_offset", label = "Gap offset",
                              summary = {},
                              bits = 14, offset = 0, minimum = "0", maximum = "5119", multiple_of = 1,
                              special = {},
                              hex_digits = 0, certain = true, type = "uint32",
                            },
                            { kind = "spare", bits = 2 },
                          },
                        },
                      },
                    },
                    default = {
                      {
                        kind = "word", label = "Gap offset", octets = 2,
                        parts = {
                          {
                            kind = "number", name = "gap_offset", label = "Gap offset",
                            summary = {},
                            bits = 14, offset = 0, minimum = "0", maximum = "16383", multiple_of = 1,
                            special = {},
                            hex_digits = 0, certain = true, type = "uint32",
                          },
                          { kind = "spare", bits = 2 },
                        },
                      },
                    },
                  },
                },
                entry_min_octets = 3, minimum = 1, maximum = 4, certain = true,
              },
            },
          },
        },
      },
    },
  },
  [0xb3] = {
    type = 179, name = "SET MUSIM UAI RESPONSE", direction = "ul",
    replies = {},
    spec = "TS 38.509", clause = "6.13.2", certain = true,
    layout = {},
  },
}

local numbers = (function()
  -- Reads a number from its binary digits, and gives its texts. tcgen/model.py does the same in Python.
  -- A Lua 5.2 number holds 53 bits, so wider values are Wireshark's Int64 and UInt64, and are passed on as text.

  local format = string.format
  local WIDE = { int64 = Int64, uint64 = UInt64 }
  local numbers = {}

  function numbers.whole(number)
    return format("%.0f", number)
  end

  -- The low and the high 32 bits.
  local function halves(digits, signed)
    local negative = signed and digits:sub(1, 1) == "1"
    digits = string.rep(negative and "1" or "0", 64 - #digits) .. digits
    return tonumber(digits:sub(33), 2), tonumber(digits:sub(1, 32), 2) - (negative and 4294967296 or 0)
  end

  -- The code as sent, and its decimal text.
  function numbers.code(digits)
    local code = #digits > 32 and UInt64.new(halves(digits)) or tonumber(digits, 2)
    return code, #digits > 32 and tostring(code) or numbers.whole(code)
  end

  -- The value and its decimal text, or nothing for a code that the number's table lacks.
  function numbers.value(number, digits)
    if number.table then
      local found = number.table[select(2, numbers.code(digits))] or {}
      return found[1], found[2]
    end
    local low, high = halves(digits, number.signed)
    local wide = WIDE[number.type]
    if wide then
      local value = wide.new(low, high) + wide.new(numbers.whole(number.offset))
      return value, tostring(value)
    end
    local value = high * 4294967296 + low + number.offset
    return value, numbers.whole(value)
  end

  -- A decimal text as hex, with at least `width` digits.
  function numbers.hex(text, width)
    local sign, magnitude = text:match("^(%-?)(%d+)$")
    local digits = UInt64.new(magnitude):tohex(-16):lower():gsub("^0+", "")
    return sign .. "0x" .. string.rep("0", width - #digits) .. digits
  end

  -- A decimal text in the number's own base.
  function numbers.shown(number, text)
    return number.hex_digits > 0 and numbers.hex(text, number.hex_digits) or text
  end

  -- Why the value is not legal, or nothing.
  function numbers.violation(number, value)
    if number.table then
      return
    end
    local from_text = WIDE[number.type] and WIDE[number.type].new or tonumber
    local step = numbers.whole(number.multiple_of)
    if value > from_text(number.maximum) then
      return "above the maximum of " .. numbers.shown(number, number.maximum)
    elseif value < from_text(number.minimum) then
      return "below the minimum of " .. numbers.shown(number, number.minimum)
    elseif value % from_text(step) ~= from_text("0") then
      return "not a multiple of " .. step
    end
  end

  -- The value in its physical unit, and the text of that.
  function numbers.scaled(scale, value)
    local double = 1.0 * (type(value) == "number" and value or tonumber(tostring(value)))
    local physical = (double * scale.multiply + scale.add) / scale.divide
    local text = format("%." .. scale.decimals .. "f", physical):gsub("0+$", ""):gsub("%p$", "")
    return physical, text == "-0" and "0" or text
  end

  return numbers
end)()

local formats = (function()
  -- Octets as hex, text, digits, a PLMN identity or an IP address. tcgen/octet_formats.py does the same in Python.
  -- Each format returns a text that is safe to show, and whether the octets are legal.

  local format = string.format
  local formats = {}

  -- The forms of a character that RFC 3629 allows, beyond ASCII.
  local UTF8_FORMS = {
    "^[\194-\223][\128-\191]",
    "^\224[\160-\191][\128-\191]",
    "^[\225-\236\238\239][\128-\191][\128-\191]",
    "^\237[\128-\159][\128-\191]",
    "^\240[\144-\191][\128-\191][\128-\191]",
    "^[\241-\243][\128-\191][\128-\191][\128-\191]",
    "^\244[\128-\143][\128-\191][\128-\191]",
  }
  -- Control characters, and those that break a line, turn its direction, or are not allowed in XML.
  local UNSAFE = { { 0, 0x1f }, { 0x7f, 0x9f }, { 0x200e, 0x200f }, { 0x2028, 0x202e }, { 0x2066, 0x2069 }, { 0xfffe, 0xffff } }

  function formats.hex(content)
    return (content:gsub(".", function(char)
      return format("%02x", char:byte())
    end))
  end

  local function escaped(character)
    local point = character:byte() % ({ 128, 32, 16, 8 })[#character]
    for index = 2, #character do
      point = point * 64 + character:byte(index) % 64
    end
    for _, range in ipairs(UNSAFE) do
      if range[1] <= point and point <= range[2] then
        return format("\\u%04x", point)
      end
    end
    return character
  end

  local function read_text(content, forms)
    local pieces, position, is_legal = {}, 1, true
    while position <= #content do
      local character = content:match("^[^\128-\255]", position)
      for _, form in ipairs(forms) do
        character = character or content:match(form, position)
      end
      pieces[#pieces + 1] = character and escaped(character) or format("\\x%02x", content:byte(position))
      position, is_legal = position + (character and #character or 1), is_legal and character ~= nil
    end
    return table.concat(pieces), is_legal
  end

  function formats.ascii(content)
    return read_text(content, {})
  end

  function formats.utf8(content)
    return read_text(content, UTF8_FORMS)
  end

  -- `text` without any `char` at its end.
  function formats.trimmed(text, char)
    local last = #text
    while last > 0 and text:sub(last, last) == char do
      last = last - 1
    end
    return text:sub(1, last)
  end

  local function low_half_first(content)
    return (formats.hex(content):gsub("(.)(.)", "%2%1"))
  end

  function formats.bcd(content)
    local digits = formats.trimmed(low_half_first(content), "f")
    return digits, not digits:find("%D")
  end

  function formats.plmn(content)
    local digits = low_half_first(content)
    local text = digits:sub(1, 3) .. "-" .. digits:sub(5, 6) .. formats.trimmed(digits:sub(4, 4), "f")
    return text, text == "fff-ff" or not text:find("%a")
  end

  function formats.ipv4(content)
    return format("%d.%d.%d.%d", content:byte(1, 4)), true
  end

  -- RFC 5952: the first longest run of two or more zero groups is left out.
  function formats.ipv6(content)
    if content:sub(1, 12) == string.rep("\0", 10) .. "\255\255" then
      return "::ffff:" .. formats.ipv4(content:sub(13)), true
    end
    local text = ":" .. formats.hex(content):gsub("....", function(group)
      return format("%x:", tonumber(group, 16))
    end)
    for groups = 8, 2, -1 do
      local before, after = text:match("^(.-):" .. string.rep("0:", groups) .. "(.*)$")
      if before then
        return before:sub(2) .. "::" .. after:sub(1, -2), true
      end
    end
    return text:sub(2, -2), true
  end

  -- At most `limit` characters of a UTF-8 text.
  function formats.abridged(text, limit)
    local count = 0
    for position in text:gmatch("()[^\128-\191]") do
      count = count + 1
      if count > limit then
        return text:sub(1, position - 1) .. "..."
      end
    end
    return text == "" and "(empty)" or text
  end

  return formats
end)()

local decode = (function()
  -- Decodes a message into tree items, problems and a summary, by the layouts in MESSAGES.
  -- tcgen/codec.py does the same in Python, and the tests hold the two to the same result.
  -- Strings of binary digits stand in for bit operations, which differ between Lua 5.2 and 5.4.

  local floor, format, whole = math.floor, string.format, numbers.whole
  local readers = {}

  local WITH_UNIT, IN_FULL = "+unit", "+full" -- after a number's name, in a summary's slot
  local FIRST_TLV_E = { eps = 0x78, ["5gs"] = 0x70, legacy = 0x80 } -- the lowest such IEI (TS 24.007 11.2.4)

  local BINARY = { [0] = "00000000" }
  for octet = 1, 255 do
    BINARY[octet] = BINARY[floor(octet / 2)]:sub(2) .. (octet % 2 == 1 and "1" or "0")
  end

  -- `count` is a number, or its decimal text.
  local function octets(count)
    local text = type(count) == "string" and count or whole(count)
    return text .. (text == "1" and " octet" or " octets")
  end

  local function with_unit(text, unit)
    return unit and text .. " " .. unit or text
  end

  local function abridged_hex(content)
    return formats.abridged(formats.hex(content:sub(1, LIMITS.summary_octets + 1)), 2 * LIMITS.summary_octets)
  end

  -- `shown` has the texts for summaries. `legal` has each value as a switch names it, or false if it is illegal.
  -- A list entry also sees those of the record around it.
  local function new_record(outer)
    return {
      shown = setmetatable({}, { __index = outer and outer.shown }),
      legal = setmetatable({}, { __index = outer and outer.legal }),
    }
  end

  -- Items made from now on go below `item`, until the caller puts the returned list back.
  local function descend(state, item)
    local outer = state.items
    item.children = {}
    state.items = item.children
    return outer
  end

  local function add(state, item)
    if state.unfiltered and state.unfiltered[item.name] then
      item.name = nil
    end
    state.items[#state.items + 1] = item
    return item
  end

  local function report(state, kind, text, offset, length, certain)
    state.problems[#state.problems + 1] =
      { kind = kind, text = text, offset = offset, length = length, certain = certain and state.certain }
  end

  -- The layout from here on is not known: keep the octets, and judge nothing more.
  local function give_up(state)
    local left = #state.data - state.position
    if left > 0 then
      state.undecoded = add(state, { name = "undecoded", offset = state.position, length = left })
    end
    state.stopped, state.partly_decoded = true, true
  end

  -- The message is malformed here. After a length that is too large, that is no second problem.
  local function stop(state, text, certain)
    if not state.cut_reported then
      report(state, "malformed", text, state.position, state.limit - state.position, certain)
    end
    state.stopped = true
  end

  -- `wanted` is a number, or its decimal text.
  local function has(state, wanted, label)
    local left = state.limit - state.position
    if left >= tonumber(wanted) then
      return true
    end
    stop(state, label .. (left > 0 and " is cut short: " .. whole(left) .. " of " .. octets(wanted) or " is missing"), true)
    return false
  end

  local function take(state, size)
    state.position = state.position + size
    return state.data:sub(state.position - size + 1, state.position)
  end

  local function binary(content)
    return (content:gsub(".", function(char)
      return BINARY[char:byte()]
    end))
  end

  local function expect_end(state, what, certain)
    local left = state.limit - state.position
    if left > 0 and not state.stopped then
      report(state, "surplus", octets(left) .. " too many at the end of " .. what, state.position, left, certain)
      state.position = state.limit
    end
  end

  local function read(state, layout, record)
    for _, element in ipairs(layout) do
      if state.stopped then
        return
      end
      readers[element.kind](state, element, record)
    end
  end

  local function keep(state, field, legal, shown, record)
    record.legal[field.name], record.shown[field.name] = legal, shown
    local piece = ""
    for _, part in ipairs(field.summary) do
      if type(part) == "string" then
        piece = piece .. part
      elseif part.wording then
        piece = piece .. part.wording[record.shown[part.name] == "true" and 1 or 2]
      else
        piece = piece .. (record.shown[part.name] or "")
      end
    end
    if piece ~= "" then
      state.pieces[#state.pieces + 1] = piece
    end
  end

  -- Like "..1. ....", for a field that shares its octets; nothing for one that fills them.
  local function bit_picture(digits, below)
    if #digits % 8 == 0 and below % 8 == 0 then
      return ""
    end
    return (string.rep(".", -(below + #digits) % 8) .. digits .. string.rep(".", below % 8)):gsub("....", "%0 ") .. "= "
  end

  -- A value that follows from `item`, on the same octets.
  local function add_derived(state, item, name, value, text)
    add(state, { name = name, value = value, text = text, offset = item.offset, length = item.length, generated = true })
  end

  -- A special value's name, or an undefined code, has no unit and no scaled value.
  local function show_in_words(number, words, record)
    for _, name in ipairs({ number.name, number.scaled and number.scaled.name }) do
      record.shown[name], record.shown[name .. WITH_UNIT], record.shown[name .. IN_FULL] = words, words, words
    end
  end

  local function undefined_code(state, part, code_text, item, record)
    local text = numbers.hex(code_text, 2)
    report(state, "out-of-range", part.label .. " has the undefined code " .. code_text, item.offset, item.length, part.certain)
    show_in_words(part, text, record)
    keep(state, part, false, text, record)
    return text
  end

  -- Each of these fills in `item` for one part of a word, and returns the text of its value.
  local parts = {}

  function parts.spare(_, _, digits, item)
    local code, text = numbers.code(digits)
    item.name, item.value = #digits <= 32 and "spare" or nil, code
    return text
  end

  function parts.flag(state, flag, digits, item, record)
    item.value = tonumber(digits) == flag.true_when
    keep(state, flag, tostring(item.value), tostring(item.value), record)
    return item.value and "yes" or "no"
  end

  function parts.choice(state, choice, digits, item, record)
    local _, code_text = numbers.code(digits)
    item.value = choice.names[code_text]
    if item.value then
      keep(state, choice, item.value, item.value, record)
    else
      item.value = undefined_code(state, choice, code_text, item, record)
    end
    return item.value .. " (" .. numbers.shown(choice, code_text) .. ")"
  end

  function parts.number(state, number, digits, item, record)
    local value, decimal = numbers.value(number, digits)
    local name, scale = number.name, number.scaled
    if not value then
      item.name = nil
      return undefined_code(state, number, select(2, numbers.code(digits)), item, record)
    end
    item.value = value
    local text, special = numbers.shown(number, decimal), number.special[decimal]
    if special then
      show_in_words(number, special, record)
      keep(state, number, decimal, special, record)
      return special .. " (" .. text .. ")"
    end
    local amount, cause = with_unit(text, number.unit), numbers.violation(number, value)
    record.shown[name .. WITH_UNIT], record.shown[name .. IN_FULL] = amount, amount
    if scale then
      local physical, shown = numbers.scaled(scale, value)
      local in_unit = with_unit(shown, scale.unit)
      record.shown[scale.name], record.shown[scale.name .. WITH_UNIT] = shown, in_unit
      record.shown[name .. IN_FULL] = amount .. " (" .. (scale.unit and in_unit or scale.label .. " " .. shown) .. ")"
      add_derived(state, item, scale.name, physical, scale.label .. ": " .. in_unit)
    end
    keep(state, number, not cause and decimal, text, record)
    if cause then
      report(state, "out-of-range", number.label .. " is " .. amount .. ", " .. cause, item.offset, item.length, number.certain)
    end
    return amount
  end

  function readers.word(state, word, record)
    if not has(state, word.octets, word.label) then
      return
    end
    local start, content = state.position, take(state, word.octets)
    local all_digits, below, extended = binary(word.little_endian and content:reverse() or content), 0, false
    for _, part in ipairs(word.parts) do
      below = below + part.bits
    end
    for _, part in ipairs(word.parts) do
      local digits = all_digits:sub(-below, part.bits - below - 1)
      below = below - part.bits
      local lowest, highest = floor(below / 8), floor((below + part.bits - 1) / 8)
      local first = word.little_endian and lowest or word.octets - 1 - highest
      local item = add(state, { name = part.name, offset = start + first, length = highest - lowest + 1 })
      local text = parts[part.kind](state, part, digits, item, record)
      local label = part.label or (part.extension and "Extension" or "Spare")
      item.text = bit_picture(digits, below) .. label .. ": " .. text
      if part.coded then
        local code, code_text = numbers.code(digits)
        add_derived(state, item, part.coded, code, label .. ", coded: " .. code_text)
      end
      extended = extended or (part.extension and digits:find("1"))
    end
    if extended then
      local text = "Extension bits select a layout that is not in the schema"
      report(state, "unknown", text, start, word.octets, false)
      give_up(state)
    end
  end

  -- The decimal text of an earlier field. After an illegal value, the layout is not known.
  local function count_of(state, name, record)
    return record.legal[name] or give_up(state)
  end

  -- Fills in `item` for octets in a format, and returns the text for the summary.
  local function read_formatted(state, field, content, item)
    local name = field.format or field.show_as
    local coding = CODINGS[name]
    if coding.size and coding.size ~= #content then
      local text = field.label .. " has " .. octets(#content) .. ", and " .. coding.noun .. " has " .. coding.size
      report(state, "malformed", text, item.offset, item.length, field.certain)
      item.name = field.show_as and item.name
      return abridged_hex(content)
    end
    local text, is_legal = formats[name](field.size and coding.padding and formats.trimmed(content, coding.padding) or content)
    local shown = formats.abridged(text, LIMITS.summary_characters)
    if field.show_as then
      return abridged_hex(content) .. (name == "plmn" and " (MCC-MNC " or " (") .. shown .. ")"
    elseif not is_legal then
      report(state, "out-of-range", field.label .. " is not " .. coding.noun, item.offset, item.length, field.certain)
    end
    item.value = coding.type == "string" and text or nil
    item.text = field.label .. ": " .. formats.abridged(text, LIMITS.item_characters)
    return shown
  end

  function readers.octetstring(state, field, record)
    local start = state.position
    local size = field.size or state.limit - start
    if field.count then
      size = count_of(state, field.count, record)
    end
    if not size or (size == 0 and not field.keeps_empty) or not has(state, size, field.label) then
      return
    end
    local content = take(state, tonumber(size))
    local item = add(state, { name = field.name, offset = start, length = #content, dissector = field.dissector })
    local shown = (field.format or field.show_as) and read_formatted(state, field, content, item) or abridged_hex(content)
    item.text = item.text or field.label .. ": " .. shown
    keep(state, field, shown, shown, record)
    state.partly_decoded = state.partly_decoded or not field.size
  end

  function readers.switch(state, switch, record)
    local case = record.legal[switch.on]
    if case then
      read(state, switch.cases[case] or switch.default or {}, record)
    elseif switch.default then
      state.certain = false
      read(state, switch.default, record)
    else
      give_up(state)
    end
  end

  function readers.bysystem(state, forms, record)
    local own = forms.cases[state.system]
    state.certain = state.certain and own ~= nil
    read(state, own or forms.cases[forms.usual], record)
  end

  function readers.byentrysize(state, forms, record)
    local chosen
    for _, size in ipairs(forms.sizes) do
      chosen = chosen or ((state.limit - state.position) % size == 0 and size)
    end
    read(state, forms.cases[whole(chosen or forms.sizes[1])], record)
  end

  -- Reads a length field, and returns where the octets that it counts end.
  local function take_length(state, size, label)
    local start = state.position
    if not has(state, size, label) then
      return
    end
    local length = tonumber("0" .. binary(take(state, size)), 2)
    local left = state.limit - state.position
    if size > 0 then
      add(state, { name = "length", value = length, offset = start, length = size, text = "Length: " .. octets(length) })
    end
    if length > left and not state.cut_reported then
      report(state, "malformed", label .. " has length " .. whole(length) .. ", with " .. octets(left) .. " left", start, size, true)
      state.cut_reported = true
    end
    return state.position + math.min(length, left)
  end

  -- `part` is a group or an optional IE.
  local function read_within_length(state, part, record)
    if part.length_octets == 0 then
      return read(state, part.layout, record)
    end
    local outer_limit, limit = state.limit, take_length(state, part.length_octets, part.label)
    if limit then
      state.limit = limit
      read(state, part.layout, record)
      -- A later release may extend an IE, and a receiver ignores what it adds (TS 24.007 11.4.2).
      expect_end(state, part.label, not part.iei)
      state.limit = outer_limit
    end
  end

  -- Puts all that `read_content` adds below `item`, which then spans the octets read.
  local function read_below(state, item, read_content, part, record)
    local outer_items = descend(state, add(state, item))
    read_content(state, part, record)
    state.items, item.length = outer_items, state.position - item.offset
  end

  function readers.fieldgroup(state, group, record)
    local first, at_end = state.position, state.position == state.limit
    if not group.identifier then
      if group.optional and at_end then
        return
      end
    elseif not at_end and state.data:byte(first + 1) == group.identifier then
      state.position = first + 1
    else
      return group.optional or stop(state, "The mandatory IE " .. group.label .. " is missing", group.certain)
    end
    -- Uncertainty lasts to the end of the message: all that follows is placed by this layout.
    state.certain = state.certain and group.certain
    if group.length_octets == 0 then
      read(state, group.layout, record)
    else
      read_below(state, { offset = first, text = group.label }, read_within_length, group, record)
    end
  end

  local function read_ie(state, ie, record)
    local start, is_half = state.position, ie.format == "TV-half"
    local text = is_half and format("%sElement ID: 0x%x-", bit_picture(BINARY[ie.iei]:sub(5), 4), ie.iei)
    add(state, { name = "ie.id", value = ie.iei, offset = start, length = 1, text = text })
    state.position = start + (is_half and 0 or 1)
    if ie.presence then
      add(state, { name = ie.presence.name, value = true, offset = start, length = 1, text = ie.presence.label .. ": yes" })
      keep(state, ie.presence, "true", "true", record)
    end
    read_within_length(state, ie, record)
  end

  local function skip(state, length_octets, label)
    state.position = state.position + 1
    state.position = take_length(state, length_octets, label) or state.limit
  end

  local function skip_repeated(state, ie, record)
    if ie.format ~= "TV" then
      return skip(state, ie.length_octets, ie.label)
    end
    local items, pieces, problems = state.items, state.pieces, #state.problems
    state.items, state.pieces = {}, {}
    read_ie(state, ie, new_record(record)) -- only its fields tell its size
    state.items, state.pieces = items, pieces
    items[#items + 1] = state.undecoded
    while #state.problems > problems and not state.stopped do
      table.remove(state.problems)
    end
  end

  -- The IEI tells the format (TS 24.007 11.2.4), and whether comprehension is required (11.2.5).
  local function skip_unknown(state, iei)
    local start, label = state.position, format("Unknown IE 0x%02x", iei)
    local is_long = iei >= FIRST_TLV_E[state.system or "eps"]
    if not state.system and not is_long and iei >= FIRST_TLV_E["5gs"] then -- TLV-E, if such a length fits
      state.certain = false
      is_long = start + 3 + tonumber("0" .. binary(state.data:sub(start + 2, start + 3)), 2) <= state.limit
    end
    if iei < 0x10 or (is_long and (iei == 0x7e or iei == 0x7f)) then
      report(state, "malformed", label .. ' is marked "comprehension required"', start, 1, true)
    end
    skip(state, iei >= 0x80 and 0 or is_long and 2 or 1, label)
  end

  local function ie_starting(ies, octet)
    for _, ie in ipairs(ies) do
      if ie.iei == (ie.format == "TV-half" and floor(octet / 16) or octet) then
        return ie
      end
    end
  end

  function readers.optionalies(state, element, record)
    local seen = {}
    while state.position < state.limit and not state.stopped do
      local start, octet = state.position, state.data:byte(state.position + 1)
      local ie = ie_starting(element.ies, octet)
      if ie and not seen[ie] then
        seen[ie] = true
        read_below(state, { offset = start, text = ie.label }, read_ie, ie, record)
      else -- of a repeated IE, the first one counts (TS 24.301 7.6.3)
        local piece = format("%s IE 0x%02x skipped", ie and "repeated" or "unknown", octet)
        local item = { name = "ie.skipped", offset = start, text = piece:gsub("^.", string.upper) }
        read_below(state, item, ie and skip_repeated or skip_unknown, ie or octet, record)
        state.pieces[#state.pieces + 1], state.partly_decoded = piece, true
      end
    end
  end

  -- Returns whether the entry had any octets.
  local function read_entry(state, list, label, record)
    local item, pieces_before = { name = list.name, offset = state.position }, #state.pieces
    read_below(state, item, read, list.entry, new_record(record))
    local summary = table.concat(state.pieces, ", ", pieces_before + 1)
    item.text = summary == "" and label or label .. " (" .. summary .. ")"
    if item.length == 0 then
      item.name = nil
    end
    return item.length > 0
  end

  readers["repeat"] = function(state, list, record)
    local start, count = state.position, 0
    local wanted = list.count and tonumber(count_of(state, list.count, record) or 0)
    while not state.stopped and (wanted and count < wanted or not wanted and state.position < state.limit) do
      local label = list.label .. " " .. whole(count + 1)
      if has(state, list.entry_min_octets, label) and read_entry(state, list, label, record) then
        count = count + 1
      elseif not state.stopped then
        stop(state, label .. " has no octets", true)
      end
    end
    local text, length = list.label .. " count is " .. whole(count), state.position - start
    if list.maximum and count > list.maximum then
      text = text .. ", above the maximum of " .. whole(list.maximum)
      report(state, "out-of-range", text, start, length, list.certain)
    elseif count < list.minimum and not (state.stopped or state.cut_reported) then
      report(state, "malformed", text .. ", below the minimum of " .. whole(list.minimum), start, length, list.certain)
    end
  end

  local function read_message(state)
    local first, octet = state.data:byte(1, 2)
    local skip, discriminator = floor(first / 16), first % 16
    for _, half in ipairs({
      { name = "skip_indicator", value = skip, below = 4 },
      { name = "discriminator", value = discriminator, below = 0 },
    }) do
      local text = bit_picture(BINARY[half.value]:sub(5), half.below) .. FILTERS[half.name].label .. ": " .. whole(half.value)
      add(state, { name = half.name, value = half.value, offset = 0, length = 1, text = text })
    end
    if discriminator ~= 15 then
      local text = "Protocol discriminator is " .. whole(discriminator) .. "; test control has 15"
      return report(state, "malformed", text, 0, 1, true)
    end
    if skip ~= 0 then
      state.skipped = true
      report(state, "skip-indicator", "Skip indicator is " .. whole(skip) .. ", so a receiver ignores this", 0, 1, true)
    end
    if not octet then
      return report(state, "malformed", "Message type is missing", 1, 0, true)
    end
    add(state, { name = "msg_type", value = octet, offset = 1, length = 1 })
    state.message = MESSAGES[octet]
    if not state.message then
      state.pieces[1] = format("type 0x%02x", octet)
      report(state, "unknown", format("Message type 0x%02x is not in the schema", octet), 1, 1, false)
      return give_up(state)
    end
    state.certain, state.unfiltered = state.certain and state.message.certain, state.message.unfiltered
    read(state, state.message.layout, new_record())
    expect_end(state, "the message", true)
    local raw = state.message.raw
    if raw and #state.data > 2 then
      local text = raw.label .. ": " .. abridged_hex(state.data:sub(3))
      add(state, { name = raw.name, offset = 2, length = #state.data - 2, text = text, generated = true })
    end
  end

  local function summarise(state)
    local pieces = { state.name }
    for index = 1, math.min(#state.pieces, LIMITS.summary_pieces + 1) do
      pieces[index + 1] = index > LIMITS.summary_pieces and "..." or state.pieces[index]
    end
    local summary, marked = table.concat(pieces, ", "), {}
    for _, problem in ipairs(state.problems) do
      local mark = " [" .. problem.kind:gsub("%-", " ") .. (problem.certain and "]" or "?]")
      if not marked[mark] then
        summary, marked[mark] = summary .. mark, true
      end
    end
    return summary
  end

  -- `data` has at least one octet. When the capture has cut it short, the sender gets no blame.
  -- `system` is the NAS that carries it: "eps", "5gs", "legacy", or nil where that is not known.
  return function(data, cut_by_capture, system)
    local state = {
      data = data, system = system, position = 2, limit = #data, certain = not cut_by_capture,
      items = {}, pieces = {}, problems = {},
    }
    read_message(state)
    state.name = state.message and state.message.name or "UNKNOWN"
    state.summary = summarise(state)
    return state
  end
end)()

local order = (function()
  -- Gives each NAS message a position in the capture, and keeps positions sorted. Frames may come in any
  -- order, as they do in sharkd, so all that is known of a UE is looked up by position.

  local PER_FRAME = 16777216
  local COUNTER = PREFIX .. ".count"

  local starts, newest = {}, 0 -- of the frames that were met on the first pass
  local order = {}

  function order.reset()
    starts, newest = {}, 0
  end

  -- The position of the frame's next message. Each dissection of the frame gives the same ones.
  function order.next(pinfo)
    local frame, count = pinfo.number, tonumber(pinfo.private[COUNTER] or 0) + 1
    pinfo.private[COUNTER] = tostring(count)
    if not pinfo.visited then
      if count == 1 then
        starts[frame] = math.max(newest, frame * PER_FRAME)
      end
      newest = starts[frame] + count
    end
    return (starts[frame] or frame * PER_FRAME) + count
  end

  -- Nothing for a frame that a read filter dropped: its number went to the next one.
  function order.frame_of(position)
    local frame = math.floor(position / PER_FRAME)
    return position > (starts[frame] or 0) and frame or nil
  end

  -- The first pass of sharkd, or of `tshark -2` without a filter, builds no tree and so shows us nothing.
  function order.knows_all(pinfo)
    return pinfo.visited and starts[pinfo.number] ~= nil
  end

  local function count_below(positions, position)
    local low, high = 0, #positions
    while low < high do
      local middle = math.floor((low + high + 1) / 2)
      if positions[middle] < position then
        low = middle
      else
        high = middle - 1
      end
    end
    return low
  end

  -- A sorted set of positions for each key.
  function order.index()
    local sets, none, index = {}, {}, {}

    function index.add(key, position)
      sets[key] = sets[key] or {}
      local place = count_below(sets[key], position) + 1
      if sets[key][place] ~= position then
        table.insert(sets[key], place, position)
      end
    end

    function index.before(key, position)
      local positions = sets[key] or none
      return positions[count_below(positions, position)]
    end

    function index.after(key, position)
      local positions = sets[key] or none
      return positions[count_below(positions, position + 1) + 1]
    end

    return index
  end

  return order
end)()

local link = (function()
  -- Pairs requests with responses, for each UE. Links are worked out when they are shown, from all messages seen so far.

  local UNMATCHED_REPLIES_TRIED = 8

  local sent, requests, replies, unreadable -- by position; by reply type and UE; the same; by UE
  local link = {}

  function link.reset()
    sent, requests, replies, unreadable = {}, order.index(), order.index(), order.index()
  end

  local function first_reply(request, ue_key)
    local first
    for _, reply_type in ipairs(request.message.replies) do
      local key = reply_type .. " " .. ue_key
      local reply = replies.after(key, request.position)
      if reply and reply < math.min(requests.after(key, request.position) or math.huge, first or math.huge) then
        first = reply
      end
    end
    return sent[first]
  end

  local function request_of(reply)
    for _, ue_key in ipairs({ reply.ue, reply.alias }) do
      local request = sent[requests.before(reply.message.type .. " " .. ue_key, reply.position)]
      local is_same_ue = request and (ue_key == reply.ue or not request.named_by_audit)
      if is_same_ue and (request.message.reply_repeats or first_reply(request, ue_key) == reply) then
        return request
      end
    end
  end

  -- `entry` has the position, time, message and UE. With an `alias`, messages of that UE find it too.
  function link.add(entry)
    if sent[entry.position] then
      return sent[entry.position]
    end
    sent[entry.position] = entry
    replies.add(entry.message.type, entry.position)
    for _, ue_key in ipairs({ entry.ue, entry.alias }) do
      replies.add(entry.message.type .. " " .. ue_key, entry.position)
    end
    entry.is_request = #entry.message.replies > 0 and not request_of(entry)
    for _, reply_type in ipairs(entry.is_request and entry.message.replies or {}) do
      for _, ue_key in ipairs({ entry.ue, entry.alias }) do
        requests.add(reply_type .. " " .. ue_key, entry.position)
      end
    end
    return entry
  end

  function link.add_unreadable(ue_key, position)
    unreadable.add(ue_key, position)
  end

  -- After a handover the UE has other identities, so a response without a request may be this one's.
  local function has_unmatched_reply(request, reply_type)
    local position = request.position
    for _ = 1, UNMATCHED_REPLIES_TRIED do
      position = replies.after(reply_type, position)
      if not position or not request_of(sent[position]) then
        return position ~= nil
      end
    end
  end

  -- RLC sends a PDU again until it is acknowledged.
  local function is_copy(request, other)
    return other and request.on_air and request.on_air == other.on_air
  end

  local function may_be_answered(request)
    local hidden = not request.deciphered and unreadable.after(request.alias or request.ue, request.position)
    for _, reply_type in ipairs(request.message.replies) do
      local key = reply_type .. " " .. request.ue
      if is_copy(request, sent[requests.before(key, request.position)]) then
        return true -- only the first copy is marked
      end
      local following = sent[requests.after(key, request.position)]
      while is_copy(request, following) and not first_reply(following, request.ue) do
        following = sent[requests.after(key, following.position)]
      end
      if is_copy(request, following) or hidden and not (following and following.position < hidden) then
        return true
      elseif not request.named_by_audit and has_unmatched_reply(request, reply_type) then
        return true
      end
    end
  end

  function link.describe(pinfo, entry)
    local request, reply = request_of(entry), entry.is_request and first_reply(entry, entry.ue)
    return {
      request_frame = request and order.frame_of(request.position),
      delay = request and entry.time - request.time,
      reply_frame = reply and order.frame_of(reply.position),
      unanswered = entry.is_request and not reply and order.knows_all(pinfo) and not may_be_answered(entry),
    }
  end

  link.reset()

  return link
end)()

local show = (function()
  -- Registers the protocol with its fields, and puts a decoded message into the packet tree.

  local DECIPHERED = ".deciphered" -- a key that no schema's field can have

  local fields, experts = {}, {}
  local show = {}

  -- The values of a table, in the order of their keys.
  function show.sorted(by_name)
    local names, list = {}, {}
    for name in pairs(by_name) do
      names[#names + 1] = name
    end
    table.sort(names)
    for index, name in ipairs(names) do
      list[index] = by_name[name]
    end
    return list
  end

  function show.duration(seconds)
    local sign = seconds < 0 and -1 or 1
    local microseconds = math.floor(sign * seconds * 1e6 + 0.5) -- a Lua number holds a date no finer
    return NSTime.new(sign * math.floor(microseconds / 1e6), sign * math.floor(microseconds % 1e6) * 1000)
  end

  -- A user's schema keeps a name that it had first.
  local function free_name(name)
    return PREFIX .. (FILTERS[name] and ".audit." or ".") .. name
  end

  local function register_fields()
    local type_names = {}
    for octet, message in pairs(MESSAGES) do
      type_names[octet] = message.name
    end
    local arguments = {
      msg_type = { base.HEX, type_names },
      response_in = { base.NONE, frametype.RESPONSE },
      response_to = { base.NONE, frametype.REQUEST },
    }
    for name, filter in pairs(FILTERS) do
      local new, full_name = ProtoField[filter.type], PREFIX .. "." .. name
      local extra = arguments[name] or (filter.in_hex and { base.HEX })
      fields[name] = extra and new(full_name, filter.label, extra[1], extra[2]) or new(full_name, filter.label)
    end
    fields[DECIPHERED] = ProtoField.bool(free_name("deciphered"), "Deciphered by tcloop")
    protocol.fields = show.sorted(fields)
  end

  local no_response =
    ProtoExpert.new(free_name("no_response"), "No response in this capture", expert.group.SEQUENCE, expert.severity.WARN)

  -- Each kind of problem is a warning under its filter name; a certain fault is an error under the same name.
  local function register_experts()
    local list = { no_response }
    for _, kind in ipairs(EXPERTS) do
      local filter, group = PREFIX .. "." .. kind.name, expert.group[kind.group]
      local warning = ProtoExpert.new(filter, kind.title, group, expert.severity.WARN)
      local fault = kind.fault and ProtoExpert.new(filter, kind.title, group, expert.severity.ERROR)
      experts[kind.problem] = { warning = warning, certain = fault or warning }
      list[#list + 1] = warning
      list[#list + 1] = fault or nil
    end
    protocol.experts = list
  end

  register_fields()
  register_experts()

  local is_handing_over = false -- a schema may name a dissector that leads back to this one

  -- Lets one of Wireshark's dissectors decode `octets` below `tree`. The columns stay as they were.
  local function hand_over(name, octets, pinfo, tree)
    local _, dissector = pcall(Dissector.get, name) -- some releases raise an error for a name that they lack
    if type(dissector) ~= "userdata" then
      tree:append_text(" (this Wireshark has no dissector " .. name .. ")")
    elseif octets:len() > 0 and not is_handing_over then
      local columns = { protocol = tostring(pinfo.cols.protocol), info = tostring(pinfo.cols.info) }
      is_handing_over = true
      pcall(dissector.call, dissector, octets:tvb(), pinfo, tree) -- Wireshark itself marks malformed octets
      is_handing_over = false
      for column, text in pairs(columns) do
        pinfo.cols[column]:clear_fence()
        pinfo.cols[column]:set(text)
      end
    end
  end

  local function add_items(tree, range, items, pinfo)
    for _, item in ipairs(items) do
      -- Wireshark refuses a range that starts at the end, even an empty one.
      local octets, added = range:range(math.min(item.offset, range:len() - 1), item.length), nil
      if not item.name then
        added = tree:add(octets, item.text)
      elseif item.value == nil then
        added = tree:add(fields[item.name], octets)
      else
        added = tree:add(fields[item.name], octets, item.value)
      end
      if item.text then
        added:set_text(item.text)
      end
      if item.generated then
        added:set_generated()
      end
      if item.dissector then
        hand_over(item.dissector, octets, pinfo, added)
      end
      if item.children then
        add_items(added, range, item.children, pinfo)
      end
    end
  end

  local function add_problems(tree, range, problems)
    for _, problem in ipairs(problems) do
      local octets = problem.length > 0 and range:range(problem.offset, problem.length) or range
      local item = tree:add(fields.problem, octets, problem.text)
      local kind = experts[problem.kind]
      item:set_generated()
      item:add_proto_expert_info(problem.certain and kind.certain or kind.warning, problem.text)
    end
  end

  local function add_links(tree, name, links)
    if links.reply_frame then
      tree:add(fields.response_in, links.reply_frame):set_generated()
    elseif links.unanswered then
      tree:add_proto_expert_info(no_response, "No response to " .. name .. " in this capture")
    end
    if links.request_frame then
      tree:add(fields.response_to, links.request_frame):set_generated()
      tree:add(fields.response_time, show.duration(links.delay)):set_generated()
    end
  end

  function show.message(tree, found, pinfo)
    local range, decoded = found.range, found.decoded
    local root, message = tree:add(protocol, range), decoded.message
    root:append_text(", " .. decoded.summary .. (found.deciphered and " (deciphered by tcloop)" or ""))
    add_items(root, range, decoded.items, pinfo)
    add_problems(root, range, decoded.problems)
    root:add(fields.msg_name, range, decoded.name):set_hidden()
    root:add(fields.summary, range, decoded.summary):set_hidden()
    if message then
      local source = message.spec .. (message.clause and " " .. message.clause or "")
      root:add(fields.direction, message.direction):set_generated()
      root:add(fields.spec, message.certain and source or source .. " (unverified)"):set_generated()
    end
    if found.deciphered then
      root:add(fields[DECIPHERED], range, true):set_generated()
    end
    add_links(root, decoded.name, found.links)
  end

  return show
end)()

local ue = (function()
  -- Works out which UE a NAS message belongs to, from the identities in the layers below it.

  -- The first protocol whose first field is in the frame gives the identity.
  local LOWER_LAYERS = {
    { "s1ap.ENB_UE_S1AP_ID", "s1ap.MME_UE_S1AP_ID" },
    { "ngap.RAN_UE_NGAP_ID", "ngap.AMF_UE_NGAP_ID" },
    { "f1ap.GNB_DU_UE_F1AP_ID", radio = true },
    { "mac-lte.rnti", radio = true },
    { "mac-nr.rnti", radio = true },
    { "rlc-lte.ueid", radio = true },
    { "rlc-nr.ueid", radio = true },
    { "pdcp-lte.ueid", radio = true },
    { "pdcp-nr.ueid", radio = true },
    { "rua.Context_ID" },
  }

  local function never_there() end

  -- Wireshark renames fields between releases, and refuses a name that it does not have.
  local function extractor(name)
    local known, field = pcall(Field.new, name)
    return known and field or never_there
  end

  local SCCP = { "sccp.dlr" }
  local ICMP = { "icmp.type", "icmpv6.type" }
  local ICMP_ERRORS = {
    ["icmp.type"] = { [3] = true, [4] = true, [5] = true, [11] = true, [12] = true },
    ["icmpv6.type"] = { true, true, true, true },
  }

  local fields = {}
  for _, names in ipairs({ SCCP, ICMP, (table.unpack or unpack)(LOWER_LAYERS) }) do
    for _, name in ipairs(names) do
      fields[name] = extractor(name)
    end
  end

  local sccp_source, sccp_destination = extractor("sccp.slr"), fields[SCCP[1]]
  local sccp_ends

  local ue = { extractor = extractor, sccp_source = sccp_source }

  function ue.reset()
    sccp_ends = order.index()
  end

  -- SCCP data names only the receiver's reference. The connection confirm ties the two ends together.
  function ue.track_sccp_connections(pinfo)
    local sources = { sccp_source() }
    for _, destination in ipairs({ sccp_destination() }) do
      for _, source in ipairs(sources) do
        if source.offset == destination.offset + destination.len then
          local position = order.next(pinfo)
          sccp_ends.add(tostring(pinfo.src) .. " " .. tostring(source.value), position)
          sccp_ends.add(tostring(pinfo.dst) .. " " .. tostring(destination.value), position)
        end
      end
    end
  end

  local function lower_layer_of_frame()
    for _, lower_layer in ipairs(LOWER_LAYERS) do
      if fields[lower_layer[1]]() then
        return lower_layer
      end
    end
  end

  -- The last value of each of these fields, and whether one of them has others besides.
  local function last_values(names)
    local values, mixed = {}, false
    for _, name in ipairs(names) do
      for _, found in ipairs({ fields[name]() }) do
        local value = tostring(found.value)
        values[name], mixed = value, mixed or (values[name] or value) ~= value
      end
    end
    return values, mixed
  end

  -- For each item of the `anchors`, the identities that come last before it, or false inside an ICMP error.
  -- Only the tree has that order: NAS in RRC is a copy, whose offset says nothing of its place in the frame.
  local function values_in_tree_order(names, anchors)
    local wanted, values, quoted, by_anchor = {}, {}, false, {}
    for _, name in ipairs(names) do
      wanted[name] = true
    end
    for _, name in ipairs(anchors) do
      by_anchor[name] = {}
    end
    for _, item in ipairs({ all_field_infos() }) do
      local name = item.name
      if wanted[name] then
        local earlier = values
        values = {}
        for _, other in ipairs(names) do
          values[other] = other == name and tostring(item.value) or earlier[other]
        end
      elseif by_anchor[name] then
        table.insert(by_anchor[name], not quoted and values)
      elseif ICMP_ERRORS[name] and not next(values) then -- after an identity, it is the UE's own data
        quoted = quoted or ICMP_ERRORS[name][item.value]
      end
    end
    return by_anchor
  end

  -- Returns the frame's lower layer, which a log of one UE does not have, and a function that gives a key for the
  -- UE: the same in both directions, and nothing for a message that ICMP quotes. That function takes the
  -- message's position, and for an item of `anchors` its name and which of that name it is.
  function ue.identify(pinfo, anchors)
    local source, destination = tostring(pinfo.src), tostring(pinfo.dst)
    local ends = source < destination and source .. " " .. destination or destination .. " " .. source
    local lower_layer = lower_layer_of_frame()
    local last, mixed = last_values(lower_layer or SCCP)
    local needs_order = anchors and (mixed or next((last_values(ICMP))))
    local by_anchor = needs_order and values_in_tree_order(lower_layer or SCCP, anchors) or {}
    return lower_layer, function(position, anchor, ordinal)
      local values = by_anchor[anchor] and by_anchor[anchor][ordinal]
      if values == false then
        return nil
      end
      values = values or last
      if not lower_layer then
        local confirm = values[SCCP[1]] and sccp_ends.before(destination .. " " .. values[SCCP[1]], position)
        return confirm and string.format("sccp %.0f", confirm) or ends
      end
      local key = ends .. " " .. lower_layer[1]
      for _, name in ipairs(lower_layer) do
        key = key .. " " .. (values[name] or "")
      end
      return key
    end
  end

  ue.reset()

  return ue
end)()

local cipher = (function()
  -- Decides whether the octets behind a NAS security header are plain text.
  -- One ciphered message in 16 seems to have discriminator 15, so that alone proves nothing.

  local TRUST_FLAWLESS, TRUST_ALL = 1, 2
  local EPS_HEADER, FIVE_GS_HEADER = 6, 7
  local CIPHERED, CIPHERED_ANEW = 2, 4
  local SECURITY_MODE_COMMAND, SECURITY_MODE_COMPLETE = 0x5d, 0x5e

  local signs, algorithms -- positions of each UE's signs of plain text; each SECURITY MODE COMMAND's algorithm
  local first_bodies -- by UE and security header: the first record of a UE's own log that has it
  local cipher = {}

  function cipher.reset()
    signs, algorithms, first_bodies = order.index(), {}, {}
  end

  -- The security header of TS 24.301 9.1 or TS 24.501 9.1.1: its length, its type, and whether its MAC is 0.
  function cipher.header(nas)
    local first, second = nas:byte(1, 2)
    local length, header_type = 0, 0
    if first == 0x7e and second then
      length, header_type = FIVE_GS_HEADER, second % 16
    elseif first % 16 == 7 then
      length, header_type = EPS_HEADER, math.floor(first / 16)
    end
    if header_type < 1 or header_type > 4 then
      return { length = 0 }
    end
    local unsigned = nas:sub(length - 4, length - 1) == "\0\0\0\0"
    local ciphered = header_type == CIPHERED or header_type == CIPHERED_ANEW
    return { length = length, type = header_type, ciphered = ciphered, unsigned = unsigned, five_gs = first == 0x7e }
  end

  -- Random octets almost never decode in full and without a problem.
  function cipher.is_flawless(decoded)
    return #decoded.problems == 0 and (not decoded.partly_decoded or #decoded.data == 2)
  end

  -- The type of a plain EMM or 5GMM message and the octet after it, or nothing.
  local function mobility_message(inner)
    local first, second, third, fourth = inner:byte(1, 4)
    if first == 0x07 and second and second >= 0x41 and second <= 0x69 then
      return second, third
    elseif first == 0x7e and second == 0 then
      return third, fourth
    end
  end

  local function may_be_session_message(inner)
    local first, _, third = inner:byte(1, 3)
    return first % 16 == 2 and third and third >= 0xc1 and third <= 0xeb
  end

  local function is_command(decoded)
    return decoded and cipher.is_flawless(decoded) and decoded.message.direction == "dl"
  end

  -- Call it for each NAS message. `pdu.decoded` is there when `pdu.inner` looks like test control.
  function cipher.observe(pdu)
    local function note(sign)
      signs.add(sign .. " " .. pdu.ue, pdu.position)
    end
    local header, inner, decoded = pdu.header, pdu.inner, pdu.decoded
    local message_type, choice = mobility_message(inner)
    if not header.ciphered then
      if message_type == SECURITY_MODE_COMMAND and choice then
        algorithms[pdu.position] = math.floor(choice / 16) % 8 == 0 and "null" or "real"
        signs.add(algorithms[pdu.position], pdu.position)
        note("command")
      elseif message_type == SECURITY_MODE_COMPLETE and header.length == 0 then
        note("plain records")
      end
      return
    end
    if not pdu.lower_layer then
      local key = pdu.ue .. " " .. pdu.octets:sub(1, header.length)
      local first = first_bodies[key] or inner
      first_bodies[key], pdu.has_other_body = first, first ~= inner and #first == #inner
    end
    if header.type == CIPHERED_ANEW then
      note(message_type == SECURITY_MODE_COMPLETE and "all plain" or "cipher text")
    elseif header.five_gs and (message_type and inner:byte(1) == 0x7e or is_command(decoded) and #inner > 2) then
      note("downlink plain")
    end
    if message_type or decoded and cipher.is_flawless(decoded) then
      note("readable")
    elseif not decoded and not may_be_session_message(inner) then
      note("unreadable")
      note("cipher text")
    end
  end

  local function since(command, sign, pdu)
    return (signs.after(sign .. " " .. pdu.ue, command) or math.huge) <= pdu.position
  end

  -- With a real cipher, only a UE's own log has plain text under a ciphered header: in both directions
  -- when SECURITY MODE COMPLETE is readable, and else, as srsUE writes 5GS, at most in the downlink.
  -- An nRF91 logs the uplink without its header and the downlink deciphered, so without RRC it shows no cipher text.
  local function is_plain_in_ue_log(pdu, command)
    return since(command, "all plain", pdu)
      or since(command, "downlink plain", pdu) and is_command(pdu.decoded)
      or since(command, "plain records", pdu) and not since(command, "cipher text", pdu)
  end

  -- With RRC, an nRF91 logs a DL message twice under one MAC and sequence number: ciphered, and then deciphered.
  local function is_deciphered_copy(pdu)
    return pdu.has_other_body and pdu.decoded and pdu.decoded.message and pdu.decoded.message.direction ~= "ul"
  end

  -- Without a SECURITY MODE COMMAND, trust grows with each readable message and ends with an unreadable one.
  local function is_plain_without_command(pdu)
    if pdu.header.unsigned or signs.before("unreadable " .. pdu.ue, pdu.position) then
      return pdu.header.unsigned
    end
    local only_real = signs.before("real", pdu.position) and not signs.before("null", pdu.position)
    local trust, readable = only_real and 0 or TRUST_FLAWLESS, signs.before("readable " .. pdu.ue, pdu.position)
    while readable and trust < TRUST_ALL do
      trust, readable = trust + 1, signs.before("readable " .. pdu.ue, readable)
    end
    return trust >= (pdu.decoded and cipher.is_flawless(pdu.decoded) and TRUST_FLAWLESS or TRUST_ALL)
  end

  function cipher.is_plain(pdu)
    if not pdu.header.ciphered or is_deciphered_copy(pdu) then
      return true
    end
    local command = signs.before("command " .. pdu.ue, pdu.position)
    if not command then
      return is_plain_without_command(pdu)
    end
    return algorithms[command] == "null" or not pdu.lower_layer and is_plain_in_ue_log(pdu, command)
  end

  -- Of a message that is not plain: whether the user needs a key. A modem's log has the plain record beside it.
  function cipher.needs_key(pdu)
    local command = signs.before("command " .. pdu.ue, pdu.position)
    if not command then
      return signs.before("unreadable " .. pdu.ue, pdu.position + 1) == pdu.position
    end
    return pdu.lower_layer or not since(command, "plain records", pdu)
  end

  cipher.reset()

  return cipher
end)()

local modem = (function()
  -- Recognises the copies in a modem's log, which has a NAS message once for each layer that it passes:
  -- plain, under its security header, and inside RRC.

  local COPY_WINDOW_S = 2 -- NAS_COPY_WINDOW of the audit
  local PADDING = string.rep("\0", 6) -- Qualcomm's plain UL record leaves room for the security header

  local positions, records -- by UE and octets; by position
  local modem = {}

  function modem.reset()
    positions, records = order.index(), {}
  end

  function modem.without_padding(pdu, system)
    local shorter = pdu.inner:sub(1, -#PADDING - 1)
    if pdu.header.length == 0 and shorter ~= "" and shorter .. PADDING == pdu.inner and shorter:byte(1) % 16 == 15 then
      local decoded = decode(shorter, false, system)
      if cipher.is_flawless(decoded) and not cipher.is_flawless(decode(pdu.inner, pdu.cut, system)) then
        return shorter
      end
    end
    return pdu.inner
  end

  -- The position of the message's first record, if this is a later one. Each layer's record has a length of its own,
  -- and the audit comments on one of them, so a second record of the same form is a message that was sent again.
  function modem.original_of(pinfo, pdu, is_commented)
    local key, form = pdu.ue .. " " .. pdu.inner, is_commented and "comment" or pdu.header.length .. " " .. pinfo.len
    if not records[pdu.position] then
      local first = records[positions.before(key, pdu.position)]
      if not first or first.forms[form] or math.abs(pinfo.abs_ts - first.time) > COPY_WINDOW_S then
        first = { position = pdu.position, time = pinfo.abs_ts, forms = {} }
      end
      first.forms[form], records[pdu.position] = true, first
      positions.add(key, pdu.position)
    end
    local original = records[pdu.position].position
    return original ~= pdu.position and original or nil
  end

  modem.reset()

  return modem
end)()

local comments = (function()
  -- Reads what `tcloop audit --annotate` wrote into a frame's comments (tcaudit/report/comments.py),
  -- or the same lines from an audit that the menu ran.
  -- Anyone can edit a comment, so a line that does not fit its form in full is passed over.

  local SEVERITIES = { error = true, warning = true, info = true }
  local VERDICTS = { PASS = true, FAIL = true, INCONCLUSIVE = true }
  local SYSTEMS = { EPS = "eps", ["5GS"] = "5gs", ["UMTS or GSM"] = "legacy" }
  local PARTIES = {
    ["UE at fault"] = "ue", ["about the UE"] = "ue", ["SS at fault"] = "ss", ["about the SS"] = "ss",
    ["about the capture"] = "capture",
  }
  local EVIDENCE = { ["evidence seen"] = "seen", ["evidence absent"] = "absent" }
  local DETAILS = { "Next", "Seen", "Expected" } -- from the line's end

  local comment = ue.extractor("frame.comment")

  local function frame_number(digits)
    local number = digits and #digits <= 10 and tonumber(digits)
    return number and number >= 1 and number <= 4294967295 and number or nil
  end

  local function read_message(notes, kind, text)
    local head, hex = text:match("^(.*) %((%x+)%)$")
    if not hex or #hex % 2 == 1 then
      return
    end
    local ue_name, system = head:match("; ([^;]+) over ([^;]+)$")
    local octets = hex:gsub("..", function(pair)
      return string.char(tonumber(pair, 16))
    end)
    table.insert(notes.messages, {
      hex = hex, octets = octets, ue = SYSTEMS[system] and ue_name, system = SYSTEMS[system],
      deciphered = kind == "deciphered",
    })
  end

  local function read_finding(notes, severity, text)
    local rule, qualifiers, rest = text:match("^([%w%-]+) %((.-)%): (.*)$")
    if not rule then
      return
    end
    local finding = { severity = severity, rule = rule, qualifiers = qualifiers, details = {} }
    for qualifier in (qualifiers .. ", "):gmatch("(.-), ") do
      finding.party, finding.evidence = finding.party or PARTIES[qualifier], finding.evidence or EVIDENCE[qualifier]
    end
    for _, label in ipairs(DETAILS) do
      local start = rest:find(" " .. label .. ": ", 1, true)
      if start then
        table.insert(finding.details, 1, rest:sub(start + 1))
        rest = rest:sub(1, start - 1)
      end
    end
    finding.text, finding.first_frame = rest, frame_number(rest:match("^As in frame (%d+): "))
    table.insert(notes.findings, finding)
  end

  local function read_reference(notes, text)
    local severity, rule, digits = text:match("^(%a+) ([%w%-]+) in frame (%d+)$")
    if SEVERITIES[severity] and frame_number(digits) then
      table.insert(notes.references, { severity = severity, rule = rule, frame = frame_number(digits) })
    end
  end

  local function read_sdu(notes, direction, text)
    local bearer, result = text:match("^SDU[^(]* %((.-)%): (.*)$")
    if not bearer then
      return
    end
    local digits, seconds = text:match("^SDU, [%a ]+ frame (%d+) after (%-?%d+%.%d+) s %(")
    local delay = seconds and tonumber(seconds)
    table.insert(notes.sdus, {
      direction = direction, bearer = bearer, result = result, other_frame = frame_number(digits),
      delay = delay and math.abs(delay) < 2 ^ 31 and delay or nil,
      reason_frame = frame_number(result:match(", see frame (%d+)$")),
    })
  end

  local function read_line(notes, line)
    local word, mark, text = line:match("^tcloop: (%a+)([:.]?) (.*)$")
    if mark == ":" and (word == "deciphered" or word == "message") then
      read_message(notes, word, text)
    elseif mark == "." and VERDICTS[word] then
      notes.verdict = { outcome = word:lower(), text = text }
    elseif SEVERITIES[word] then
      read_finding(notes, word, text)
    elseif word == "see" then
      read_reference(notes, text)
    elseif word == "downlink" or word == "uplink" then
      read_sdu(notes, word, text)
    end
  end

  -- Wireshark 4.4 and later give a comment of several lines both whole and line by line.
  local function whole_comments()
    local items, is_part, whole = { comment() }, {}, {}
    for index, item in ipairs(items) do
      items[index] = tostring(item.value):gsub("\r", "")
      if items[index]:find("\n", 1, true) then
        for line in items[index]:gmatch("[^\n]+") do
          is_part[line] = true
        end
      end
    end
    for _, text in ipairs(items) do
      whole[#whole + 1] = not is_part[text] and text or nil
    end
    return table.concat(whole, "\n")
  end

  local from_menu
  local comments = {}

  -- Lines `by_frame`, if given, take the place of the file's comments. Returns a test for whether a frame has any.
  function comments.reset(by_frame)
    from_menu = by_frame
    return by_frame and function(pinfo)
      return by_frame[pinfo.number]
    end or comment
  end

  function comments.read(pinfo)
    local notes = { messages = {}, findings = {}, references = {}, sdus = {} }
    for line in (from_menu and (from_menu[pinfo.number] or "") or whole_comments()):gmatch("[^\n]+") do
      read_line(notes, line)
    end
    return notes
  end

  return comments
end)()

local outcome = (function()
  -- Puts the audit's verdict, findings and SDU pairings into the packet tree. They have a protocol of their
  -- own, so that the filter `nas_tc` still shows only test-control messages.

  local protocol = Proto(PREFIX .. "_audit", "tcloop audit")

  local fields = {
    verdict = ProtoField.string(PREFIX .. ".audit.verdict", "Verdict"),
    rule = ProtoField.string(PREFIX .. ".finding.rule", "Rule"),
    severity = ProtoField.string(PREFIX .. ".finding.severity", "Severity"),
    party = ProtoField.string(PREFIX .. ".finding.party", "Party"),
    evidence = ProtoField.string(PREFIX .. ".finding.evidence", "Evidence"),
    text = ProtoField.string(PREFIX .. ".finding.text", "Text"),
    shown_in = ProtoField.framenum(PREFIX .. ".finding.in_frame", "Finding in frame"),
    sdu = ProtoField.string(PREFIX .. ".sdu.text", "SDU"),
    direction = ProtoField.string(PREFIX .. ".sdu.direction", "Direction"),
    downlink = ProtoField.framenum(PREFIX .. ".sdu.return_in", "Looped back in frame", base.NONE, frametype.RESPONSE),
    uplink = ProtoField.framenum(PREFIX .. ".sdu.return_of", "DL SDU in frame", base.NONE, frametype.REQUEST),
    delay = ProtoField.relative_time(PREFIX .. ".sdu.delay", "Delay"),
    reason = ProtoField.framenum(PREFIX .. ".sdu.reason_in", "Reason in frame"),
  }

  local function new_expert(name, title, severity)
    return ProtoExpert.new(PREFIX .. "." .. name, title, expert.group.SEQUENCE, expert.severity[severity])
  end

  local experts = {
    error = new_expert("finding.error", "Error of the audit", "ERROR"),
    warning = new_expert("finding.warning", "Warning of the audit", "WARN"),
    info = new_expert("finding.info", "Remark of the audit", "NOTE"),
    verdict = new_expert("audit.summary", "Verdict of the audit", "CHAT"),
  }

  protocol.fields, protocol.experts = show.sorted(fields), show.sorted(experts)

  local function add_finding(root, finding)
    local item = root:add(fields.rule, finding.rule)
    item:set_text(finding.severity .. " " .. finding.rule .. " (" .. finding.qualifiers .. ")")
    item:add(fields.text, finding.text):set_text(finding.text)
    for _, detail in ipairs(finding.details) do
      item:add(detail)
    end
    for _, name in ipairs({ "severity", "party", "evidence" }) do
      if finding[name] then
        item:add(fields[name], finding[name])
      end
    end
    if finding.first_frame then
      item:add(fields.shown_in, finding.first_frame):set_generated()
    end
    item:add_proto_expert_info(experts[finding.severity], finding.rule .. ": " .. finding.text)
    root:append_text(", " .. finding.severity .. " " .. finding.rule)
  end

  local DIRECTIONS = { downlink = "DL", uplink = "UL" }

  local function sdu_summary(sdu)
    local name = DIRECTIONS[sdu.direction] .. " SDU"
    if not sdu.other_frame or not sdu.delay then
      return name .. (sdu.direction == "uplink" and ", no DL SDU" or ", not looped back")
    end
    return name .. (sdu.delay < 1 and string.format(", delay %.1f ms", sdu.delay * 1000)
      or string.format(", delay %.3f s", sdu.delay))
  end

  local function add_sdu(root, sdu)
    local item = root:add(fields.sdu, sdu.result)
    item:set_text(DIRECTIONS[sdu.direction] .. " SDU (" .. sdu.bearer .. "): " .. sdu.result)
    item:add(fields.direction, DIRECTIONS[sdu.direction]:lower()):set_generated()
    if sdu.other_frame then
      item:add(fields[sdu.direction], sdu.other_frame):set_generated()
    end
    if sdu.other_frame and sdu.delay then
      item:add(fields.delay, show.duration(sdu.delay)):set_generated()
    end
    if sdu.reason_frame then
      item:add(fields.reason, sdu.reason_frame):set_generated()
    end
  end

  local outcome = {}

  function outcome.show(pinfo, tree, notes)
    if not (notes.verdict or notes.findings[1] or notes.references[1] or notes.sdus[1]) then
      return
    end
    local root, info = tree:add(protocol), {}
    if notes.verdict then
      local text = notes.verdict.outcome:upper() .. ". " .. notes.verdict.text
      root:add(fields.verdict, notes.verdict.outcome):add_proto_expert_info(experts.verdict, text)
      root:append_text(", " .. notes.verdict.outcome:upper())
      info[1] = text
    end
    if notes.sdus[1] then
      info[#info + 1] = sdu_summary(notes.sdus[1]) .. (notes.sdus[2] and "; " .. #notes.sdus - 1 .. " more" or "")
    end
    for _, finding in ipairs(notes.findings) do
      add_finding(root, finding)
      if finding.severity ~= "info" then -- Expert Information lists a frame by its Info column
        info[#info + 1] = finding.severity .. " " .. finding.rule .. ": " .. finding.text
      end
    end
    for _, reference in ipairs(notes.references) do
      local item = root:add(fields.shown_in, reference.frame)
      item:append_text(" (" .. reference.severity .. " " .. reference.rule .. ")")
      item:set_generated()
    end
    for _, sdu in ipairs(notes.sdus) do
      add_sdu(root, sdu)
    end
    if info[1] then -- first, since the text of the lower layers can fill the column
      pinfo.cols.info:clear_fence()
      pinfo.cols.info:prepend("[" .. table.concat(info, "] [") .. "] ")
    end
  end

  return outcome
end)()

local notice = (function()
  -- Says once in a capture that it is not audited, and once that it is ciphered, each with the way out.
  -- Notices belong to the finder's protocol, so that `nas_tc` and `nas_tc_audit` match no further frames.

  local finder = Proto(PREFIX .. "_finder", "3GPP Test Control finder")

  local NOTICES = {
    missing = {
      title = "Not audited",
      advice = "choose Tools > tcloop > Audit, or run 'tcloop audit'. Until then, no faults of the loop are shown",
    },
    ciphered = {
      title = "Ciphered and not audited",
      advice = "name a key file in Preferences > Protocols > " .. PREFIX:upper()
        .. " and choose Tools > tcloop > Audit, or run 'tcloop audit --keys FILE --annotate OUT.pcapng'",
    },
  }

  local fields = {
    notice = ProtoField.string(PREFIX .. ".audit.notice", "Notice"),
    copy_of = ProtoField.framenum(PREFIX .. ".log.copy_of", "Copy of the message in frame"),
  }
  local experts = {}
  for name, kind in pairs(NOTICES) do
    experts[name] = ProtoExpert.new(PREFIX .. ".audit." .. name, kind.title, expert.group.UNDECODED, expert.severity.NOTE)
  end

  finder.fields, finder.experts = show.sorted(fields), show.sorted(experts)

  local first_frames, is_audited
  local notice = { finder = finder }

  function notice.reset()
    first_frames, is_audited = {}, false
  end

  function notice.set_audited()
    is_audited = true
  end

  -- Only the first frame that calls for the notice `name` gets it.
  function notice.show_once(pinfo, tree, name)
    first_frames[name] = math.min(first_frames[name] or pinfo.number, pinfo.number)
    if is_audited or first_frames[name] ~= pinfo.number then
      return
    end
    local text = NOTICES[name].title .. ": " .. NOTICES[name].advice .. "."
    local root = tree:add(finder):set_text("tcloop, " .. NOTICES[name].title)
    root:add(fields.notice, text):add_proto_expert_info(experts[name], text)
    if gui_enabled() then -- scripts read tshark's Info column
      pinfo.cols.info:append(" [" .. text .. "]")
    end
  end

  function notice.show_copy(pinfo, tree, copy)
    local root = tree:add(finder):set_text("tcloop, the modem's copy of " .. copy.summary)
    if copy.frame then
      root:add(fields.copy_of, copy.frame):set_generated()
      pinfo.cols.info:append(" [copy of frame " .. copy.frame .. "]")
    end
  end

  notice.reset()

  return notice
end)()

local find = (function()
  -- Finds the test-control messages in a frame: from the items that Wireshark's NAS and DTAP dissectors left, and
  -- in the audit's comments. Only the place of those items is used: what Wireshark makes of them differs by release.

  local ANCHORS = { "nas-eps", "nas-5gs", "gsm_a.dtap" }
  local SYSTEMS = { ["nas-eps"] = "eps", ["nas-5gs"] = "5gs", ["gsm_a.dtap"] = "legacy" }
  local SHOWN_BARE = PREFIX .. ".bare"

  local anchors = {}
  for _, name in ipairs(ANCHORS) do
    anchors[name] = ue.extractor(name)
  end

  local function add_pdus(pdus, anchor)
    for ordinal, item in ipairs({ anchors[anchor]() }) do
      local source = item.source
      local length = source and math.min(item.len, source:len() - item.offset) or 0
      if length > 0 then
        pdus[#pdus + 1] = {
          anchor = anchor, ordinal = ordinal, dtap = anchor == "gsm_a.dtap",
          source = source, offset = item.offset, octets = source:raw(item.offset, length),
          cut = item.offset + length == source:len() and source:len() < source:reported_len(),
        }
      end
    end
  end

  -- Wireshark hands a NAS body on to DTAP, and opens NAS containers even when they are ciphered.
  local function is_inside(pdu, outer)
    local start = pdu.offset - outer.offset
    return (start > 0 or start == 0 and pdu.dtap and not outer.dtap)
      and outer.octets:sub(start + 1, start + #pdu.octets) == pdu.octets
  end

  local function outermost_pdus()
    local all, outermost = {}, {}
    for _, anchor in ipairs(ANCHORS) do
      add_pdus(all, anchor)
    end
    for _, pdu in ipairs(all) do
      local nested = false
      for _, other in ipairs(all) do
        nested = nested or is_inside(pdu, other)
      end
      if not nested then
        outermost[#outermost + 1] = pdu
      end
    end
    return outermost
  end

  -- A message that is both in the frame and in a comment is one message.
  local function take_comment(commented, octets)
    for index, comment in ipairs(commented) do
      if comment.octets == octets then
        return table.remove(commented, index)
      end
    end
  end

  local function is_test_control(pdu, found)
    if not cipher.is_plain(pdu) then
      found.needs_key = found.needs_key or cipher.needs_key(pdu)
      link.add_unreadable(pdu.ue, pdu.position)
      return false
    end
    -- Ciphered PDCP that Wireshark takes for RRC yields random NAS, which has no security header.
    return pdu.decoded and (pdu.header.length > 0 or not pdu.on_air or cipher.is_flawless(pdu.decoded))
  end

  -- The audit follows a UE through handovers, so its name for the UE counts where a comment has one.
  local function record_message(pinfo, place, range, decoded, comment)
    local entry = decoded.message and not decoded.skipped and link.add({
      position = place.position, time = pinfo.abs_ts, message = decoded.message, on_air = place.on_air,
      ue = comment.ue or place.ue, alias = comment.ue and place.ue, named_by_audit = comment.ue ~= nil,
      deciphered = comment.deciphered,
    })
    return { range = range, decoded = decoded, entry = entry, deciphered = comment.deciphered }
  end

  local function is_in_ue_log(pdu)
    return not pdu.lower_layer and not pdu.dtap
  end

  local function add_if_copy(found, pinfo, pdu, comment)
    local original = modem.original_of(pinfo, pdu, comment ~= nil)
    if original then
      table.insert(found.copies, { frame = order.frame_of(original), summary = pdu.decoded.summary })
    end
    return original
  end

  local function add_pdu(found, pinfo, pdu, commented)
    pdu.header = pdu.dtap and { length = 0 } or cipher.header(pdu.octets)
    pdu.inner, pdu.on_air = pdu.octets:sub(pdu.header.length + 1), pdu.lower_layer and pdu.lower_layer.radio and pdu.octets
    if pdu.inner == "" then
      return
    end
    local system = pdu.header.five_gs and "5gs" or SYSTEMS[pdu.anchor]
    local in_ue_log = is_in_ue_log(pdu)
    pdu.inner = in_ue_log and modem.without_padding(pdu, system) or pdu.inner
    local comment = take_comment(commented, pdu.inner)
    system = comment and comment.system or system
    pdu.decoded = (comment or pdu.inner:byte(1) % 16 == 15) and decode(pdu.inner, pdu.cut, system)
    cipher.observe(pdu)
    if (comment or is_test_control(pdu, found)) and not (in_ue_log and add_if_copy(found, pinfo, pdu, comment)) then
      local range = pdu.source:range(pdu.offset + pdu.header.length, #pdu.inner)
      table.insert(found, record_message(pinfo, pdu, range, pdu.decoded, comment or {}))
    end
  end

  local function add_comment(found, pinfo, comment, key_of, beside)
    local place = { position = order.next(pinfo), inner = comment.octets }
    place.ue = key_of(place.position)
    place.decoded = decode(comment.octets, false, comment.system or beside and SYSTEMS[beside.anchor])
    if not (beside and is_in_ue_log(beside) and add_if_copy(found, pinfo, place, comment)) then
      local tvb = ByteArray.new(comment.hex):tvb(comment.deciphered and "Deciphered by tcloop" or "Read by tcloop")
      table.insert(found, record_message(pinfo, place, tvb:range(), place.decoded, comment))
    end
  end

  local function with_links(pinfo, found)
    for _, message in ipairs(found) do
      message.links = message.entry and link.describe(pinfo, message.entry) or {}
    end
    return found
  end

  local find = {}

  -- Returns the messages, with a modem's `copies` of earlier ones and `needs_key`; and whether there is other NAS besides.
  function find.messages(pinfo, commented)
    local pdus, found = outermost_pdus(), { copies = {} }
    if #pdus + #commented == 0 then
      return found
    end
    local lower_layer, key_of = ue.identify(pinfo, ANCHORS)
    for _, pdu in ipairs(pdus) do
      pdu.position, pdu.lower_layer = order.next(pinfo), lower_layer
      pdu.ue = key_of(pdu.position, pdu.anchor, pdu.ordinal)
      if pdu.ue then
        add_pdu(found, pinfo, pdu, commented)
      end
    end
    for _, comment in ipairs(commented) do
      if not (pinfo.private[SHOWN_BARE] or ""):find(" " .. comment.hex:upper() .. " ", 1, true) then
        add_comment(found, pinfo, comment, key_of, pdus[1])
      end
    end
    return with_links(pinfo, found), #found < #pdus
  end

  -- A message with nothing around it, from a user link type or an exported PDU.
  function find.bare(pinfo, tvb)
    local position, _, key_of = order.next(pinfo), ue.identify(pinfo)
    local decoded = decode(tvb:raw(), tvb:len() < tvb:reported_len())
    pinfo.private[SHOWN_BARE] = (pinfo.private[SHOWN_BARE] or " ") .. tvb:bytes():tohex() .. " "
    local found = record_message(pinfo, { position = position, ue = key_of(position) }, tvb:range(), decoded, {})
    return with_links(pinfo, { found })[1]
  end

  return find
end)()

local shell = (function()
  -- Runs a program through sh or cmd, so that each word of the command reaches it as text.

  local shell = { on_windows = package.config:sub(1, 1) == "\\" }

  local function for_sh(word)
    return "'" .. word:gsub("'", "'\\''") .. "'"
  end

  -- cmd expands %NAME% even between quotes, and a backslash before a quote would make that quote text.
  -- No path on Windows holds a quote or a line end, but Explorer's "Copy as path" puts quotes around one.
  local function for_cmd(word)
    local parts = {}
    for part in (word:gsub('["%c]', "") .. "%"):gmatch("(.-)%%") do
      parts[#parts + 1] = '"' .. part .. part:match("\\*$") .. '"'
    end
    return table.concat(parts, "^%")
  end

  function shell.command(words)
    local quoted = {}
    for index, word in ipairs(words) do
      quoted[index] = shell.on_windows and for_cmd(word) or for_sh(word)
    end
    local line = table.concat(quoted, " ") .. " 2>&1"
    -- `cmd /c` takes the outer quotes off. The variable keeps it from starting a program that lies beside the capture.
    return shell.on_windows and '"set NoDefaultCurrentDirectoryInExePath=1&& ' .. line .. '"' or line
  end

  -- Calls `on_line` with each line that the program, or the shell, prints.
  function shell.run(words, on_line)
    local pipe, failure = io.popen(shell.command(words))
    if not pipe then
      return on_line(failure)
    end
    for line in pipe:lines() do
      on_line((line:gsub("\r$", "")))
    end
    pipe:close()
  end

  return shell
end)()

local export = (function()
  -- Writes all frames of the open capture to a pcapng file, whatever the display filter. Lua has no call that
  -- names the open file, and Wireshark's Dumper keeps neither interfaces nor several link types.

  local SECTION, INTERFACE, ENHANCED_PACKET, CUSTOM = 0x0a0d0d0a, 1, 6, 0xbad
  local TIME_RESOLUTION, PACKET_FLAGS, DROP_COUNT = 9, 2, 4
  local FIELDS = "frame.encap_type || frame.interface_id || frame.time || frame.packet_flags"
  local NEWER_FIELDS = " || frame.drop_count"

  local function u16(number)
    return string.char(number % 256, math.floor(number / 256) % 256)
  end

  local function u32(number)
    return u16(number % 65536) .. u16(math.floor(number / 65536))
  end

  local function padded(octets)
    return octets .. string.rep("\0", -#octets % 4)
  end

  local function option(code, value)
    return value and u16(code) .. u16(#value) .. padded(value) or ""
  end

  local function block(block_type, body)
    local length = u32(#body + 12)
    return u32(block_type) .. length .. body .. length
  end

  -- It keeps the number of a frame that Wireshark gives us no packet for.
  local PLACEHOLDER = block(CUSTOM, u32(0))

  -- Wireshark numbers link types in its own way, and shows the file format's number only in a file that it writes.
  local function link_type_of(encapsulation, scratch)
    local written = pcall(function()
      local pcap = wtap_pcap_file_type_subtype and wtap_pcap_file_type_subtype() or wtap_filetypes.PCAP
      Dumper.new(scratch, pcap, encapsulation):close()
    end)
    local file = written and io.open(scratch, "rb")
    local header = file and file:read(24) or ""
    if file then
      file:close()
    end
    os.remove(scratch)
    if #header == 24 then
      return header:byte(1) == 0xa1 and header:sub(23, 24):reverse() or header:sub(21, 22)
    end
  end

  -- The listener's filter puts these fields in the tree. A Field would do so for every frame that is ever dissected.
  local function frame_fields()
    local values = {}
    for _, item in ipairs({ all_field_infos() }) do
      local name = item.name:match("^frame%.(.*)")
      if name and not values[name] then
        values[name] = item
      end
    end
    return values
  end

  local function packet_block(interface, time, tvb, values)
    local octets, flags, drops = tvb:raw(), values.packet_flags, values.drop_count
    return block(ENHANCED_PACKET, table.concat({
      u32(interface), u32(time:higher()), u32(time:lower()), u32(#octets), u32(tvb:reported_len()), padded(octets),
      option(PACKET_FLAGS, flags and u32(flags.value)), option(DROP_COUNT, drops and drops.value:encode(true)),
    }))
  end

  -- Returns nothing, or what went wrong.
  return function(path)
    local file, failure = io.open(path, "wb")
    if not file then
      return "Cannot copy the capture: " .. failure
    end
    local interfaces, interface_count, frames, time = {}, 0, 0, UInt64.new(0)

    local function write(octets)
      local written, cause = file:write(octets)
      failure = failure or not written and "Cannot copy the capture to " .. path .. ": " .. cause or nil
    end

    local function interface_of(values)
      local key = values.encap_type.value .. " " .. (values.interface_id and values.interface_id.value or "")
      if not interfaces[key] then
        local link_type = link_type_of(values.encap_type.value, path .. ".probe")
        if not link_type then
          failure = "A pcapng file cannot hold these frames. Run 'tcloop audit --engine wireshark' on the file."
        end
        write(block(INTERFACE, (link_type or u16(0)) .. u16(0) .. u32(0) .. option(TIME_RESOLUTION, "\9")))
        interfaces[key], interface_count = interface_count, interface_count + 1
      end
      return interfaces[key]
    end

    local known, listener = pcall(Listener.new, "frame", FIELDS .. NEWER_FIELDS)
    listener = known and listener or Listener.new("frame", FIELDS)

    function listener.packet(pinfo, tvb)
      local values = frame_fields()
      if failure or pinfo.number <= frames or not values.encap_type then
        return
      end
      write(PLACEHOLDER:rep(pinfo.number - frames - 1))
      local stamp = values.time and values.time.value
      frames, time = pinfo.number, stamp and UInt64.new(stamp.secs) * 1000000000 + stamp.nsecs or time
      write(packet_block(interface_of(values), time, tvb, values))
    end

    write(block(SECTION, u32(0x1a2b3c4d) .. u16(1) .. u16(0) .. string.rep("\255", 8)))
    retap_packets()
    listener:remove()
    local closed, cause = file:close()
    return failure
      or not closed and "Cannot copy the capture to " .. path .. ": " .. cause
      or frames == 0 and "There are no packets to audit. Open a capture first."
      or nil
  end
end)()

local menu = (function()
  -- The menu Tools > tcloop: has the tcloop program audit the open capture, and shows the outcome in its frames.
  -- The user's file stays open and unchanged. cli/tcloop/_plugin/menu_audit.py is the other end.

  local TITLE = "tcloop audit"
  local PREFERENCES = "Edit > Preferences > Protocols > " .. PREFIX:upper()
  local OVERVIEW = table.concat({ PREFIX, PREFIX .. ".audit.verdict", PREFIX .. ".finding.rule" }, " || ")
  local PLUGIN_FOLDER = debug.getinfo(1, "S").source:match("^@(.*[/\\])") or "./"

  local preferences = protocol.prefs
  preferences.program = Pref.string("tcloop program", "", "If empty: the one that installed the plugin")
  preferences.key_file = Pref.string("Key file", "", "For a ciphered run, as in: tcloop audit --keys FILE")
  preferences.settings_file = Pref.string("Settings file", "", "As in: tcloop audit --settings FILE")

  local last_audit -- what the program answered: its folder, the frames' comments and the report's address
  local is_pending, is_running = false, false -- pending: the frames do not show the audit yet
  local window
  local menu = {}

  local function path_in(preference)
    return (preference:gsub("^~/", function()
      return (os.getenv("HOME") or "~") .. "/"
    end))
  end

  -- `tcloop plugin install` writes the words of the command, one a line.
  local function program_words()
    if preferences.program ~= "" then
      return { path_in(preferences.program) }
    end
    local file, words = io.open(PLUGIN_FOLDER .. ".tcloop-program"), {}
    if file then
      for line in file:lines() do
        words[#words + 1] = line
      end
      file:close()
    end
    return words[1] and words or { "tcloop" }
  end

  -- A line with a tab is an answer: a frame's number or a name, and a value. Any other line is for the user.
  local function call(arguments)
    local words, answer, text = program_words(), { comments = {} }, {}
    answer.program = table.concat(words, " ")
    for _, word in ipairs({ "plugin", "audit", (table.unpack or unpack)(arguments) }) do
      words[#words + 1] = word
    end
    shell.run(words, function(line)
      local key, value = line:match("^(%w+)\t(.*)$")
      local frame = tonumber(key or "")
      if frame then
        answer.comments[frame] = (answer.comments[frame] or "") .. value .. "\n"
      elseif key == "folder" or key == "report" then
        answer[key] = value
      else
        text[#text + 1] = line
      end
    end)
    answer.text = table.concat(text, "\n")
    return answer
  end

  local function remove_files()
    if last_audit then
      os.remove(last_audit.folder .. "/capture.pcapng")
      os.remove(last_audit.folder .. "/report.html")
      pcall(Dir.remove, last_audit.folder)
      last_audit, is_pending = nil, false
    end
  end

  -- A browser may read the report at any time, so it stays until the next audit or until Wireshark ends.
  menu.at_exit = setmetatable({}, { __gc = remove_files })

  local function show_text(text)
    if not window then
      window = TextWindow.new(TITLE)
      window:set_atclose(function()
        window = nil
      end)
      window:add_button("Open HTML Report", menu.open_report)
    end
    window:set(text)
  end

  local function audit_arguments(folder)
    local arguments = { folder, "--dir=" .. PLUGIN_FOLDER }
    for option, path in pairs({ ["--keys="] = preferences.key_file, ["--settings="] = preferences.settings_file }) do
      arguments[#arguments + 1] = path ~= "" and option .. path_in(path) or nil
    end
    return arguments
  end

  -- Returns nothing, or why there is no verdict.
  local function run_audit()
    local started = call({})
    if not started.folder then
      return "Cannot run the tcloop program: " .. started.program .. "\n\n" .. started.text .. "\n\n"
        .. "Install tcloop and run 'tcloop plugin install', or name the program in " .. PREFERENCES .. "."
    end
    last_audit = { folder = started.folder }
    local failure = export(started.folder .. "/capture.pcapng")
    if failure then
      return failure
    end
    last_audit = call(audit_arguments(started.folder))
    last_audit.folder = started.folder
    if not last_audit.report then
      return (last_audit.text ~= "" and last_audit.text or "The tcloop program ended without a result.")
        .. "\n\nThe program, the key file and the settings file are named in " .. PREFERENCES .. "."
    end
  end

  local function has_outcome()
    return last_audit and last_audit.report and last_audit.comments
  end

  local function dissect_anew()
    if redissect_packets then
      return redissect_packets() -- Wireshark does it a moment later
    end
    reload_packets()
    is_pending = false -- even if the file is gone
  end

  local function audit()
    if is_running then -- Wireshark takes clicks while it reads the frames
      return
    end
    local had_outcome = has_outcome()
    remove_files()
    is_running = true
    local _, failure = pcall(run_audit)
    is_running = false
    if failure then
      remove_files()
      show_text("NOT AUDITED\n\n" .. tostring(failure))
    else
      set_filter(OVERVIEW)
      apply_filter()
      is_pending = true
      show_text(last_audit.text)
    end
    if is_pending or had_outcome then
      dissect_anew()
    end
    return not failure
  end

  function menu.open_report()
    if has_outcome() or audit() then
      browser_open_url(last_audit.report)
    end
  end

  -- Call it when Wireshark starts to dissect anew, which it may do twice in a row. Nothing says whether it is still
  -- the same file, so an audit's comments hold only for the pass that the menu asked for.
  function menu.comments_for_new_pass()
    if last_audit and not is_pending then
      last_audit.comments = nil
    end
    return last_audit and last_audit.comments
  end

  function menu.on_verdict_dissected()
    is_pending = false
  end

  if gui_enabled() then
    register_menu("tcloop/Audit", audit, MENU_TOOLS_UNSORTED)
    register_menu("tcloop/Open HTML Report", menu.open_report, MENU_TOOLS_UNSORTED)
  end

  return menu
end)()

-- Registers the dissector for bare messages, and the post-dissector that finds all others.

local COLUMN_NAME = "NAS-TC"

-- Two rare things cost a field each to find: an SCCP confirm, and unprotected EPS NAS so short and wrong that
-- Wireshark shows no discriminator. They are sought near other signalling, and in every frame once one is found.
local NEARBY_FRAMES = 1000
local frames_to_search = NEARBY_FRAMES
local has_comment = comments.reset()

function protocol.init()
  order.reset()
  link.reset()
  ue.reset()
  cipher.reset()
  modem.reset()
  notice.reset()
  has_comment = comments.reset(menu.comments_for_new_pass())
  frames_to_search = NEARBY_FRAMES
end

function protocol.dissector(tvb, pinfo, tree)
  if tvb:len() == 0 then
    return 0
  end
  local found = find.bare(pinfo, tvb)
  show.message(tree, found, pinfo)
  pinfo.cols.protocol:set(COLUMN_NAME)
  pinfo.cols.info:set(found.decoded.summary)
  return tvb:len()
end

local function show_messages(pinfo, tree, found, has_other_nas)
  local summaries = {}
  for index, message in ipairs(found) do
    show.message(tree, message, pinfo)
    summaries[index] = message.decoded.summary
  end
  pinfo.cols.protocol:append("/" .. COLUMN_NAME)
  if has_other_nas then
    pinfo.cols.info:append("; " .. table.concat(summaries, "; "))
  else
    pinfo.cols.info:clear_fence()
    pinfo.cols.info:set(table.concat(summaries, "; "))
  end
end

local function show_frame(pinfo, tree)
  ue.track_sccp_connections(pinfo)
  local notes = comments.read(pinfo)
  if notes.verdict and not pinfo.visited then
    menu.on_verdict_dissected()
  end
  if notes.verdict or notes.messages[1] then
    notice.set_audited()
  end
  local found, has_other_nas = find.messages(pinfo, notes.messages)
  if #found > 0 then
    show_messages(pinfo, tree, found, has_other_nas)
    notice.show_once(pinfo, tree, "missing")
  end
  if found.needs_key then
    notice.show_once(pinfo, tree, "ciphered")
  end
  for _, copy in ipairs(found.copies) do
    notice.show_copy(pinfo, tree, copy)
  end
  outcome.show(pinfo, tree, notes)
end

-- Wireshark has no dissector table for discriminator 15, so this runs after every frame, and each field that
-- it asks for costs. EPS NAS and DTAP share the field of their discriminator.
local finder = notice.finder
local eps_or_dtap, five_gs = ue.extractor("gsm_a.L3_protocol_discriminator"), ue.extractor("nas-5gs")
local eps, sccp = ue.extractor("nas-eps"), ue.sccp_source

function finder.dissector(_, pinfo, tree)
  if eps_or_dtap() or five_gs() then
    frames_to_search = math.max(frames_to_search, NEARBY_FRAMES)
  elseif frames_to_search > 0 and (sccp() or eps()) then
    frames_to_search = math.huge
  else
    frames_to_search = frames_to_search - 1
    if not has_comment(pinfo) then
      return
    end
  end
  show_frame(pinfo, tree)
end

register_postdissector(finder)

-- Each call leaves three objects with finalizers. By default Lua 5.4 falls behind them, so memory grows
-- with the capture, and older releases free a few on every frame, which is slower than freeing many at once.
if _VERSION >= "Lua 5.4" then
  collectgarbage("generational")
else
  collectgarbage("setstepmul", 100000)
end
