-- Octets -> items, problems and a summary, by the layouts in MESSAGES. It calls nothing of Wireshark's.
-- tcgen/codec.py does the same in Python, and the tests hold the two to the same result.
-- Plain arithmetic stands in for bit operations, which differ between Lua 5.2 and 5.4.

local floor, format = math.floor, string.format
local readers = {}

local function whole(number)
  return format("%.0f", number)
end

local function octets(number)
  return number == 1 and "1 octet" or whole(number) .. " octets"
end

local function with_unit(text, unit)
  return unit and text .. " " .. unit or text
end

local function abridged_hex(content)
  local text = content:sub(1, LIMITS.summary_octets):gsub(".", function(char)
    return format("%02x", char:byte())
  end)
  return #content > LIMITS.summary_octets and text .. "..." or text
end

local function new_record()
  return { values = {}, shown = {}, illegal = {} }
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
    add(state, { name = "undecoded", offset = state.position, length = left })
  end
  state.stopped, state.partly_decoded = true, true
end

local function has(state, wanted, label)
  local left = state.limit - state.position
  if left >= wanted then
    return true
  end
  if not state.cut_reported then
    local cause = left > 0 and " is cut short: " .. whole(left) .. " of " .. octets(wanted) or " is missing"
    report(state, "malformed", label .. cause, state.position, left, true)
  end
  state.stopped = true
  return false
end

local function take_number(state, size, little_endian)
  local number = 0
  for index = 1, size do
    number = number * 256 + state.data:byte(state.position + (little_endian and size + 1 - index or index))
  end
  state.position = state.position + size
  return number
end

local function expect_end(state, what)
  local left = state.limit - state.position
  if left > 0 and not state.stopped then
    report(state, "surplus", octets(left) .. " too many at the end of " .. what, state.position, left, true)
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

local function keep(state, field, value, shown, record)
  record.values[field.name], record.shown[field.name] = value, shown
  local piece = ""
  for _, part in ipairs(field.summary) do
    if type(part) == "string" then
      piece = piece .. part
    elseif part.wording then
      piece = piece .. part.wording[record.values[part.name] and 1 or 2]
    else
      piece = piece .. (record.shown[part.name] or "")
    end
  end
  if piece ~= "" then
    state.pieces[#state.pieces + 1] = piece
  end
end

-- Like "..1. ....", for a field that shares its octets; nothing for one that fills them.
local function bit_picture(code, bits, below)
  if bits % 8 == 0 and below % 8 == 0 then
    return ""
  end
  local digits = string.rep(".", -(below + bits) % 8)
  for bit = bits - 1, 0, -1 do
    digits = digits .. (floor(code / 2 ^ bit) % 2 == 1 and "1" or "0")
  end
  return (digits .. string.rep(".", below % 8)):gsub("....", "%0 ") .. "= "
end

-- Each of these fills in `item` for one part of a word, and returns the text of its value.
local parts = {}

function parts.spare(_, _, code, item)
  item.name, item.value = "spare", code
  return whole(code)
end

function parts.flag(state, flag, code, item, record)
  item.value = code == flag.true_when
  keep(state, flag, item.value, tostring(item.value), record)
  return item.value and "yes" or "no"
end

function parts.choice(state, choice, code, item, record)
  item.value = choice.names[code]
  if not item.value then
    item.value = format("0x%02x", code)
    record.illegal[choice.name] = true
    local text = choice.label .. " has the undefined code " .. whole(code)
    report(state, "out-of-range", text, item.offset, item.length, choice.certain)
  end
  keep(state, choice, item.value, item.value, record)
  return item.value .. " (" .. whole(code) .. ")"
end

local function violation(number, value)
  if value > number.maximum then
    return "above the maximum of " .. whole(number.maximum)
  elseif value < number.minimum then
    return "below the minimum of " .. whole(number.minimum)
  elseif value % number.multiple_of ~= 0 then
    return "not a multiple of " .. whole(number.multiple_of)
  end
end

function parts.number(state, number, code, item, record)
  if number.signed and code >= 2 ^ (number.bits - 1) then
    code = code - floor(2 ^ number.bits)
  end
  local value = code + number.offset
  local amount, cause, scaled = with_unit(whole(value), number.unit), violation(number, value), number.scaled
  if cause then
    record.illegal[number.name] = true
    local text = number.label .. " is " .. amount .. ", " .. cause
    report(state, "out-of-range", text, item.offset, item.length, number.certain)
  end
  if scaled then
    local physical = value * scaled.multiply / scaled.divide
    local shown = format("%.5f", physical):gsub("0+$", ""):gsub("%p$", "")
    record.shown[scaled.name] = shown
    add(state, {
      name = scaled.name, value = physical, offset = item.offset, length = item.length, generated = true,
      text = scaled.label .. ": " .. with_unit(shown, scaled.unit),
    })
  end
  item.value = value
  keep(state, number, value, whole(value), record)
  return amount
end

function readers.word(state, word, record)
  if not has(state, word.octets, word.label) then
    return
  end
  local start = state.position
  local content = take_number(state, word.octets, word.little_endian)
  local below, extended = 8 * word.octets, false
  for _, part in ipairs(word.parts) do
    below = below - part.bits
    local code = floor(floor(content / 2 ^ below) % 2 ^ part.bits)
    local lowest, highest = floor(below / 8), floor((below + part.bits - 1) / 8)
    local first = word.little_endian and lowest or word.octets - 1 - highest
    local item = add(state, { name = part.name, offset = start + first, length = highest - lowest + 1 })
    local text = parts[part.kind](state, part, code, item, record)
    local label = part.label or (part.extension and "Extension" or "Spare")
    item.text = bit_picture(code, part.bits, below) .. label .. ": " .. text
    extended = extended or (part.extension and code ~= 0)
  end
  if extended then
    local text = "Extension bits select a layout that is not in the schema"
    report(state, "unknown", text, start, word.octets, false)
    give_up(state)
  end
end

function readers.octets(state, field, record)
  local start = state.position
  local size = field.size or state.limit - start
  if size > 0 and has(state, size, field.label) then
    local shown = abridged_hex(state.data:sub(start + 1, start + size))
    add(state, { name = field.name, offset = start, length = size, text = field.label .. ": " .. shown })
    keep(state, field, shown, shown, record)
    state.position = start + size
    state.partly_decoded = state.partly_decoded or not field.size
  end
end

function readers.switch(state, switch, record)
  if record.illegal[switch.on] then
    give_up(state)
  else
    read(state, switch.cases[record.shown[switch.on]] or {}, record)
  end
end

function readers.bysystem(state, forms, record)
  local own = forms.cases[state.system]
  state.certain = state.certain and own ~= nil
  read(state, own or forms.cases[forms.usual], record)
end

function readers.group(state, group, record)
  local first, at_end = state.position, state.position == state.limit
  if group.identifier then
    if at_end or state.data:byte(first + 1) ~= group.identifier then
      return
    end
    state.position = first + 1
  elseif group.optional and at_end then
    return
  end
  -- Doubt lasts to the end of the message: all that follows is placed by this layout.
  state.certain = state.certain and group.certain
  if group.length_octets == 0 then
    return read(state, group.layout, record)
  end
  local start, outer_limit, size = state.position, state.limit, group.length_octets
  if not has(state, size, group.label) then
    return
  end
  local length = take_number(state, size)
  local left = outer_limit - state.position
  if length > left and not state.cut_reported then
    local text = group.label .. " has length " .. whole(length) .. ", with " .. octets(left) .. " left"
    report(state, "malformed", text, start, size, true)
    state.cut_reported = true
  end
  state.limit = state.position + math.min(length, left)
  local outer_items = descend(state, add(state, { offset = first, length = state.limit - first, text = group.label }))
  add(state, { name = "length", value = length, offset = start, length = size, text = "Length: " .. octets(length) })
  read(state, group.layout, record)
  expect_end(state, group.label)
  state.limit, state.items = outer_limit, outer_items
end

local function read_entry(state, list, label)
  local start, pieces_before = state.position, #state.pieces
  local item = add(state, { name = list.name, offset = start })
  local outer_items = descend(state, item)
  read(state, list.entry, new_record())
  state.items = outer_items
  local summary = table.concat(state.pieces, ", ", pieces_before + 1)
  item.length, item.text = state.position - start, summary == "" and label or label .. " (" .. summary .. ")"
end

readers["repeat"] = function(state, list, _)
  local start, count = state.position, 0
  while state.position < state.limit and not state.stopped do
    local label = list.label .. " " .. whole(count + 1)
    if has(state, list.entry_min_octets, label) then
      read_entry(state, list, label)
      count = count + 1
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
    local text = bit_picture(half.value, 4, half.below) .. FILTERS[half.name].label .. ": " .. whole(half.value)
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
  expect_end(state, "the message")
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
