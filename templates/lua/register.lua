-- Registers the dissector for bare messages, and the post-dissector that finds all others.

local COLUMN_NAME = "NAS-TC"

-- Two rare things cost a field each to find: an SCCP confirm, and unprotected EPS NAS so short and wrong that
-- Wireshark shows no discriminator. They are sought near other signalling, and in every frame once one is found.
local NEARBY_FRAMES = 1000
local frames_to_search = NEARBY_FRAMES
local has_comment = comments.reset()

function protocol.init()
  order.reset()
  link.reset()
  ue.reset()
  cipher.reset()
  modem.reset()
  notice.reset()
  has_comment = comments.reset(menu.comments_for_new_pass())
  frames_to_search = NEARBY_FRAMES
end

function protocol.dissector(tvb, pinfo, tree)
  if tvb:len() == 0 then
    return 0
  end
  local found = find.bare(pinfo, tvb)
  show.message(tree, found, pinfo)
  pinfo.cols.protocol:set(COLUMN_NAME)
  pinfo.cols.info:set(found.decoded.summary)
  return tvb:len()
end

local function show_messages(pinfo, tree, found, has_other_nas)
  local summaries = {}
  for index, message in ipairs(found) do
    show.message(tree, message, pinfo)
    summaries[index] = message.decoded.summary
  end
  pinfo.cols.protocol:append("/" .. COLUMN_NAME)
  if has_other_nas then
    pinfo.cols.info:append("; " .. table.concat(summaries, "; "))
  else
    pinfo.cols.info:clear_fence()
    pinfo.cols.info:set(table.concat(summaries, "; "))
  end
end

local function show_frame(pinfo, tree)
  ue.track_sccp_connections(pinfo)
  local notes = comments.read(pinfo)
  if notes.verdict and not pinfo.visited then
    menu.on_verdict_dissected()
  end
  if notes.verdict or notes.messages[1] then
    notice.set_audited()
  end
  local found, has_other_nas = find.messages(pinfo, notes.messages)
  if #found > 0 then
    show_messages(pinfo, tree, found, has_other_nas)
    notice.show_once(pinfo, tree, "missing")
  end
  if found.needs_key then
    notice.show_once(pinfo, tree, "ciphered")
  end
  for _, copy in ipairs(found.copies) do
    notice.show_copy(pinfo, tree, copy)
  end
  outcome.show(pinfo, tree, notes)
end

-- Wireshark has no dissector table for discriminator 15, so this runs after every frame, and each field that
-- it asks for costs. EPS NAS and DTAP share the field of their discriminator.
local finder = notice.finder
local eps_or_dtap, five_gs = ue.extractor("gsm_a.L3_protocol_discriminator"), ue.extractor("nas-5gs")
local eps, sccp = ue.extractor("nas-eps"), ue.sccp_source

function finder.dissector(_, pinfo, tree)
  if eps_or_dtap() or five_gs() then
    frames_to_search = math.max(frames_to_search, NEARBY_FRAMES)
  elseif frames_to_search > 0 and (sccp() or eps()) then
    frames_to_search = math.huge
  else
    frames_to_search = frames_to_search - 1
    if not has_comment(pinfo) then
      return
    end
  end
  show_frame(pinfo, tree)
end

register_postdissector(finder)

-- Each call leaves three objects with finalizers. By default Lua 5.4 falls behind them, so memory grows
-- with the capture, and older releases free a few on every frame, which is slower than freeing many at once.
if _VERSION >= "Lua 5.4" then
  collectgarbage("generational")
else
  collectgarbage("setstepmul", 100000)
end
