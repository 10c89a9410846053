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
