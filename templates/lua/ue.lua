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
