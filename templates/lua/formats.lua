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
