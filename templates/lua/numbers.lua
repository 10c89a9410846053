-- Reads a number from its binary digits, and gives its texts. tcgen/model.py does the same in Python.
-- A Lua 5.2 number holds 53 bits, so wider values are Wireshark's Int64 and UInt64, and are passed on as text.

local format = string.format
local WIDE = { int64 = Int64, uint64 = UInt64 }
local numbers = {}

function numbers.whole(number)
  return format("%.0f", number)
end

-- The low and the high 32 bits.
local function halves(digits, signed)
  local negative = signed and digits:sub(1, 1) == "1"
  digits = string.rep(negative and "1" or "0", 64 - #digits) .. digits
  return tonumber(digits:sub(33), 2), tonumber(digits:sub(1, 32), 2) - (negative and 4294967296 or 0)
end

-- The code as sent, and its decimal text.
function numbers.code(digits)
  local code = #digits > 32 and UInt64.new(halves(digits)) or tonumber(digits, 2)
  return code, #digits > 32 and tostring(code) or numbers.whole(code)
end

-- The value and its decimal text, or nothing for a code that the number's table lacks.
function numbers.value(number, digits)
  if number.table then
    local found = number.table[select(2, numbers.code(digits))] or {}
    return found[1], found[2]
  end
  local low, high = halves(digits, number.signed)
  local wide = WIDE[number.type]
  if wide then
    local value = wide.new(low, high) + wide.new(numbers.whole(number.offset))
    return value, tostring(value)
  end
  local value = high * 4294967296 + low + number.offset
  return value, numbers.whole(value)
end

-- A decimal text as hex, with at least `width` digits.
function numbers.hex(text, width)
  local sign, magnitude = text:match("^(%-?)(%d+)$")
  local digits = UInt64.new(magnitude):tohex(-16):lower():gsub("^0+", "")
  return sign .. "0x" .. string.rep("0", width - #digits) .. digits
end

-- A decimal text in the number's own base.
function numbers.shown(number, text)
  return number.hex_digits > 0 and numbers.hex(text, number.hex_digits) or text
end

-- Why the value is not legal, or nothing.
function numbers.violation(number, value)
  if number.table then
    return
  end
  local from_text = WIDE[number.type] and WIDE[number.type].new or tonumber
  local step = numbers.whole(number.multiple_of)
  if value > from_text(number.maximum) then
    return "above the maximum of " .. numbers.shown(number, number.maximum)
  elseif value < from_text(number.minimum) then
    return "below the minimum of " .. numbers.shown(number, number.minimum)
  elseif value % from_text(step) ~= from_text("0") then
    return "not a multiple of " .. step
  end
end

-- The value in its physical unit, and the text of that.
function numbers.scaled(scale, value)
  local double = 1.0 * (type(value) == "number" and value or tonumber(tostring(value)))
  local physical = (double * scale.multiply + scale.add) / scale.divide
  local text = format("%." .. scale.decimals .. "f", physical):gsub("0+$", ""):gsub("%p$", "")
  return physical, text == "-0" and "0" or text
end

return numbers
