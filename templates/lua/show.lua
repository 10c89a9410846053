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
