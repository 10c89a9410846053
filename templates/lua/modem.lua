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
