-- Gives each NAS message a position in the capture, and keeps positions sorted. Frames may come in any
-- order, as they do in sharkd, so all that is known of a UE is looked up by position.

local PER_FRAME = 16777216
local COUNTER = PREFIX .. ".count"

local starts, newest = {}, 0 -- of the frames that were met on the first pass
local order = {}

function order.reset()
  starts, newest = {}, 0
end

-- The position of the frame's next message. Each dissection of the frame gives the same ones.
function order.next(pinfo)
  local frame, count = pinfo.number, tonumber(pinfo.private[COUNTER] or 0) + 1
  pinfo.private[COUNTER] = tostring(count)
  if not pinfo.visited then
    if count == 1 then
      starts[frame] = math.max(newest, frame * PER_FRAME)
    end
    newest = starts[frame] + count
  end
  return (starts[frame] or frame * PER_FRAME) + count
end

-- Nothing for a frame that a read filter dropped: its number went to the next one.
function order.frame_of(position)
  local frame = math.floor(position / PER_FRAME)
  return position > (starts[frame] or 0) and frame or nil
end

-- The first pass of sharkd, or of `tshark -2` without a filter, builds no tree and so shows us nothing.
function order.knows_all(pinfo)
  return pinfo.visited and starts[pinfo.number] ~= nil
end

local function count_below(positions, position)
  local low, high = 0, #positions
  while low < high do
    local middle = math.floor((low + high + 1) / 2)
    if positions[middle] < position then
      low = middle
    else
      high = middle - 1
    end
  end
  return low
end

-- A sorted set of positions for each key.
function order.index()
  local sets, none, index = {}, {}, {}

  function index.add(key, position)
    sets[key] = sets[key] or {}
    local place = count_below(sets[key], position) + 1
    if sets[key][place] ~= position then
      table.insert(sets[key], place, position)
    end
  end

  function index.before(key, position)
    local positions = sets[key] or none
    return positions[count_below(positions, position)]
  end

  function index.after(key, position)
    local positions = sets[key] or none
    return positions[count_below(positions, position + 1) + 1]
  end

  return index
end

return order
