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
