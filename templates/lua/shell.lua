-- Runs a program through sh or cmd, so that each word of the command reaches it as text.

local shell = { on_windows = package.config:sub(1, 1) == "\\" }

local function for_sh(word)
  return "'" .. word:gsub("'", "'\\''") .. "'"
end

-- cmd expands %NAME% even between quotes, and a backslash before a quote would make that quote text.
-- No path on Windows holds a quote or a line end, but Explorer's "Copy as path" puts quotes around one.
local function for_cmd(word)
  local parts = {}
  for part in (word:gsub('["%c]', "") .. "%"):gmatch("(.-)%%") do
    parts[#parts + 1] = '"' .. part .. part:match("\\*$") .. '"'
  end
  return table.concat(parts, "^%")
end

function shell.command(words)
  local quoted = {}
  for index, word in ipairs(words) do
    quoted[index] = shell.on_windows and for_cmd(word) or for_sh(word)
  end
  local line = table.concat(quoted, " ") .. " 2>&1"
  -- `cmd /c` takes the outer quotes off. The variable keeps it from starting a program that lies beside the capture.
  return shell.on_windows and '"set NoDefaultCurrentDirectoryInExePath=1&& ' .. line .. '"' or line
end

-- Calls `on_line` with each line that the program, or the shell, prints.
function shell.run(words, on_line)
  local pipe, failure = io.popen(shell.command(words))
  if not pipe then
    return on_line(failure)
  end
  for line in pipe:lines() do
    on_line((line:gsub("\r$", "")))
  end
  pipe:close()
end

return shell
