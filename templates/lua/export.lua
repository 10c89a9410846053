-- Writes all frames of the open capture to a pcapng file, whatever the display filter. Lua has no call that
-- names the open file, and Wireshark's Dumper keeps neither interfaces nor several link types.

local SECTION, INTERFACE, ENHANCED_PACKET, CUSTOM = 0x0a0d0d0a, 1, 6, 0xbad
local TIME_RESOLUTION, PACKET_FLAGS, DROP_COUNT = 9, 2, 4
local FIELDS = "frame.encap_type || frame.interface_id || frame.time || frame.packet_flags"
local NEWER_FIELDS = " || frame.drop_count"

local function u16(number)
  return string.char(number % 256, math.floor(number / 256) % 256)
end

local function u32(number)
  return u16(number % 65536) .. u16(math.floor(number / 65536))
end

local function padded(octets)
  return octets .. string.rep("\0", -#octets % 4)
end

local function option(code, value)
  return value and u16(code) .. u16(#value) .. padded(value) or ""
end

local function block(block_type, body)
  local length = u32(#body + 12)
  return u32(block_type) .. length .. body .. length
end

-- It keeps the number of a frame that Wireshark gives us no packet for.
local PLACEHOLDER = block(CUSTOM, u32(0))

-- Wireshark numbers link types in its own way, and shows the file format's number only in a file that it writes.
local function link_type_of(encapsulation, scratch)
  local written = pcall(function()
    local pcap = wtap_pcap_file_type_subtype and wtap_pcap_file_type_subtype() or wtap_filetypes.PCAP
    Dumper.new(scratch, pcap, encapsulation):close()
  end)
  local file = written and io.open(scratch, "rb")
  local header = file and file:read(24) or ""
  if file then
    file:close()
  end
  os.remove(scratch)
  if #header == 24 then
    return header:byte(1) == 0xa1 and header:sub(23, 24):reverse() or header:sub(21, 22)
  end
end

-- The listener's filter puts these fields in the tree. A Field would do so for every frame that is ever dissected.
local function frame_fields()
  local values = {}
  for _, item in ipairs({ all_field_infos() }) do
    local name = item.name:match("^frame%.(.*)")
    if name and not values[name] then
      values[name] = item
    end
  end
  return values
end

local function packet_block(interface, time, tvb, values)
  local octets, flags, drops = tvb:raw(), values.packet_flags, values.drop_count
  return block(ENHANCED_PACKET, table.concat({
    u32(interface), u32(time:higher()), u32(time:lower()), u32(#octets), u32(tvb:reported_len()), padded(octets),
    option(PACKET_FLAGS, flags and u32(flags.value)), option(DROP_COUNT, drops and drops.value:encode(true)),
  }))
end

-- Returns nothing, or what went wrong.
return function(path)
  local file, failure = io.open(path, "wb")
  if not file then
    return "Cannot copy the capture: " .. failure
  end
  local interfaces, interface_count, frames, time = {}, 0, 0, UInt64.new(0)

  local function write(octets)
    local written, cause = file:write(octets)
    failure = failure or not written and "Cannot copy the capture to " .. path .. ": " .. cause or nil
  end

  local function interface_of(values)
    local key = values.encap_type.value .. " " .. (values.interface_id and values.interface_id.value or "")
    if not interfaces[key] then
      local link_type = link_type_of(values.encap_type.value, path .. ".probe")
      if not link_type then
        failure = "A pcapng file cannot hold these frames. Run 'tcloop audit --engine wireshark' on the file."
      end
      write(block(INTERFACE, (link_type or u16(0)) .. u16(0) .. u32(0) .. option(TIME_RESOLUTION, "\9")))
      interfaces[key], interface_count = interface_count, interface_count + 1
    end
    return interfaces[key]
  end

  local known, listener = pcall(Listener.new, "frame", FIELDS .. NEWER_FIELDS)
  listener = known and listener or Listener.new("frame", FIELDS)

  function listener.packet(pinfo, tvb)
    local values = frame_fields()
    if failure or pinfo.number <= frames or not values.encap_type then
      return
    end
    write(PLACEHOLDER:rep(pinfo.number - frames - 1))
    local stamp = values.time and values.time.value
    frames, time = pinfo.number, stamp and UInt64.new(stamp.secs) * 1000000000 + stamp.nsecs or time
    write(packet_block(interface_of(values), time, tvb, values))
  end

  write(block(SECTION, u32(0x1a2b3c4d) .. u16(1) .. u16(0) .. string.rep("\255", 8)))
  retap_packets()
  listener:remove()
  local closed, cause = file:close()
  return failure
    or not closed and "Cannot copy the capture to " .. path .. ": " .. cause
    or frames == 0 and "There are no packets to audit. Open a capture first."
    or nil
end
