-- Says once in a capture that it is not audited, and once that it is ciphered, each with the way out.
-- Notices belong to the finder's protocol, so that `nas_tc` and `nas_tc_audit` match no further frames.

local finder = Proto(PREFIX .. "_finder", "3GPP Test Control finder")

local NOTICES = {
  missing = {
    title = "Not audited",
    advice = "choose Tools > tcloop > Audit, or run 'tcloop audit'. Until then, no faults of the loop are shown",
  },
  ciphered = {
    title = "Ciphered and not audited",
    advice = "name a key file in Preferences > Protocols > " .. PREFIX:upper()
      .. " and choose Tools > tcloop > Audit, or run 'tcloop audit --keys FILE --annotate OUT.pcapng'",
  },
}

local fields = {
  notice = ProtoField.string(PREFIX .. ".audit.notice", "Notice"),
  copy_of = ProtoField.framenum(PREFIX .. ".log.copy_of", "Copy of the message in frame"),
}
local experts = {}
for name, kind in pairs(NOTICES) do
  experts[name] = ProtoExpert.new(PREFIX .. ".audit." .. name, kind.title, expert.group.UNDECODED, expert.severity.NOTE)
end

finder.fields, finder.experts = show.sorted(fields), show.sorted(experts)

local first_frames, is_audited
local notice = { finder = finder }

function notice.reset()
  first_frames, is_audited = {}, false
end

function notice.set_audited()
  is_audited = true
end

-- Only the first frame that calls for the notice `name` gets it.
function notice.show_once(pinfo, tree, name)
  first_frames[name] = math.min(first_frames[name] or pinfo.number, pinfo.number)
  if is_audited or first_frames[name] ~= pinfo.number then
    return
  end
  local text = NOTICES[name].title .. ": " .. NOTICES[name].advice .. "."
  local root = tree:add(finder):set_text("tcloop, " .. NOTICES[name].title)
  root:add(fields.notice, text):add_proto_expert_info(experts[name], text)
  if gui_enabled() then -- scripts read tshark's Info column
    pinfo.cols.info:append(" [" .. text .. "]")
  end
end

function notice.show_copy(pinfo, tree, copy)
  local root = tree:add(finder):set_text("tcloop, the modem's copy of " .. copy.summary)
  if copy.frame then
    root:add(fields.copy_of, copy.frame):set_generated()
    pinfo.cols.info:append(" [copy of frame " .. copy.frame .. "]")
  end
end

notice.reset()

return notice
