local COLUMN_NAME = "NAS-TC"

function show.protocol.init()
  link.reset()
  ue.reset()
  cipher.reset()
  find.reset()
end

-- For bare messages, from a user DLT or an exported PDU.
function show.protocol.dissector(tvb, pinfo, tree)
  if tvb:len() == 0 then
    return 0
  end
  local decoded, place = decode(tvb:raw(), tvb:len() < tvb:reported_len()), "bare " .. tvb:offset()
  local own_link = pinfo.visited and link.find(pinfo, place)
    or link.make(pinfo, place, ue.identify(pinfo, tvb:offset()), decoded)
  show.message(tree, tvb:range(), decoded, own_link)
  pinfo.cols.protocol:set(COLUMN_NAME)
  pinfo.cols.info:set(decoded.summary)
  return tvb:len()
end

local function show_frame(pinfo, tree)
  local found, has_other_nas = find.messages(pinfo)
  if #found == 0 then
    return
  end
  local summaries = {}
  for index, message in ipairs(found) do
    show.message(tree, message.range, message.decoded, message.link)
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

-- Wireshark has no dissector table for discriminator 15, so this runs after every frame: keep it short.
local finder = Proto(PREFIX .. "_finder", "3GPP Test Control finder")
local eps, five_gs, dtap, sccp = find.eps, find.five_gs, find.dtap, ue.sccp_source

function finder.dissector(_, pinfo, tree)
  if eps() or five_gs() or dtap() or sccp() then
    show_frame(pinfo, tree)
  end
end

register_postdissector(finder)

-- Each call leaves three objects with finalizers. By default Lua 5.4 falls behind them, so memory grows
-- with the capture, and older releases free a few on every frame, which is slower than freeing many at once.
if _VERSION >= "Lua 5.4" then
  collectgarbage("generational")
else
  collectgarbage("setstepmul", 100000)
end
