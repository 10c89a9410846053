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
