-- Puts the audit's verdict, findings and SDU pairings into the packet tree. They have a protocol of their
-- own, so that the filter `nas_tc` still shows only test-control messages.

local protocol = Proto(PREFIX .. "_audit", "tcloop audit")

local fields = {
  verdict = ProtoField.string(PREFIX .. ".audit.verdict", "Verdict"),
  rule = ProtoField.string(PREFIX .. ".finding.rule", "Rule"),
  severity = ProtoField.string(PREFIX .. ".finding.severity", "Severity"),
  party = ProtoField.string(PREFIX .. ".finding.party", "Party"),
  evidence = ProtoField.string(PREFIX .. ".finding.evidence", "Evidence"),
  text = ProtoField.string(PREFIX .. ".finding.text", "Text"),
  shown_in = ProtoField.framenum(PREFIX .. ".finding.in_frame", "Finding in frame"),
  sdu = ProtoField.string(PREFIX .. ".sdu.text", "SDU"),
  direction = ProtoField.string(PREFIX .. ".sdu.direction", "Direction"),
  downlink = ProtoField.framenum(PREFIX .. ".sdu.return_in", "Looped back in frame", base.NONE, frametype.RESPONSE),
  uplink = ProtoField.framenum(PREFIX .. ".sdu.return_of", "DL SDU in frame", base.NONE, frametype.REQUEST),
  delay = ProtoField.relative_time(PREFIX .. ".sdu.delay", "Delay"),
  reason = ProtoField.framenum(PREFIX .. ".sdu.reason_in", "Reason in frame"),
}

local function new_expert(name, title, severity)
  return ProtoExpert.new(PREFIX .. "." .. name, title, expert.group.SEQUENCE, expert.severity[severity])
end

local experts = {
  error = new_expert("finding.error", "Error of the audit", "ERROR"),
  warning = new_expert("finding.warning", "Warning of the audit", "WARN"),
  info = new_expert("finding.info", "Remark of the audit", "NOTE"),
  verdict = new_expert("audit.summary", "Verdict of the audit", "CHAT"),
}

protocol.fields, protocol.experts = show.sorted(fields), show.sorted(experts)

local function add_finding(root, finding)
  local item = root:add(fields.rule, finding.rule)
  item:set_text(finding.severity .. " " .. finding.rule .. " (" .. finding.qualifiers .. ")")
  item:add(fields.text, finding.text):set_text(finding.text)
  for _, detail in ipairs(finding.details) do
    item:add(detail)
  end
  for _, name in ipairs({ "severity", "party", "evidence" }) do
    if finding[name] then
      item:add(fields[name], finding[name])
    end
  end
  if finding.first_frame then
    item:add(fields.shown_in, finding.first_frame):set_generated()
  end
  item:add_proto_expert_info(experts[finding.severity], finding.rule .. ": " .. finding.text)
  root:append_text(", " .. finding.severity .. " " .. finding.rule)
end

local DIRECTIONS = { downlink = "DL", uplink = "UL" }

local function sdu_summary(sdu)
  local name = DIRECTIONS[sdu.direction] .. " SDU"
  if not sdu.other_frame or not sdu.delay then
    return name .. (sdu.direction == "uplink" and ", no DL SDU" or ", not looped back")
  end
  return name .. (sdu.delay < 1 and string.format(", delay %.1f ms", sdu.delay * 1000)
    or string.format(", delay %.3f s", sdu.delay))
end

local function add_sdu(root, sdu)
  local item = root:add(fields.sdu, sdu.result)
  item:set_text(DIRECTIONS[sdu.direction] .. " SDU (" .. sdu.bearer .. "): " .. sdu.result)
  item:add(fields.direction, DIRECTIONS[sdu.direction]:lower()):set_generated()
  if sdu.other_frame then
    item:add(fields[sdu.direction], sdu.other_frame):set_generated()
  end
  if sdu.other_frame and sdu.delay then
    item:add(fields.delay, show.duration(sdu.delay)):set_generated()
  end
  if sdu.reason_frame then
    item:add(fields.reason, sdu.reason_frame):set_generated()
  end
end

local outcome = {}

function outcome.show(pinfo, tree, notes)
  if not (notes.verdict or notes.findings[1] or notes.references[1] or notes.sdus[1]) then
    return
  end
  local root, info = tree:add(protocol), {}
  if notes.verdict then
    local text = notes.verdict.outcome:upper() .. ". " .. notes.verdict.text
    root:add(fields.verdict, notes.verdict.outcome):add_proto_expert_info(experts.verdict, text)
    root:append_text(", " .. notes.verdict.outcome:upper())
    info[1] = text
  end
  if notes.sdus[1] then
    info[#info + 1] = sdu_summary(notes.sdus[1]) .. (notes.sdus[2] and "; " .. #notes.sdus - 1 .. " more" or "")
  end
  for _, finding in ipairs(notes.findings) do
    add_finding(root, finding)
    if finding.severity ~= "info" then -- Expert Information lists a frame by its Info column
      info[#info + 1] = finding.severity .. " " .. finding.rule .. ": " .. finding.text
    end
  end
  for _, reference in ipairs(notes.references) do
    local item = root:add(fields.shown_in, reference.frame)
    item:append_text(" (" .. reference.severity .. " " .. reference.rule .. ")")
    item:set_generated()
  end
  for _, sdu in ipairs(notes.sdus) do
    add_sdu(root, sdu)
  end
  if info[1] then -- first, since the text of the lower layers can fill the column
    pinfo.cols.info:clear_fence()
    pinfo.cols.info:prepend("[" .. table.concat(info, "] [") .. "] ")
  end
end

return outcome
