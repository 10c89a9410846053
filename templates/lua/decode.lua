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
