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
