-- The menu Tools > tcloop: has the tcloop program audit the open capture, and shows the outcome in its frames.
-- The user's file stays open and unchanged. cli/tcloop/_plugin/menu_audit.py is the other end.

local TITLE = "tcloop audit"
local PREFERENCES = "Edit > Preferences > Protocols > " .. PREFIX:upper()
local OVERVIEW = table.concat({ PREFIX, PREFIX .. ".audit.verdict", PREFIX .. ".finding.rule" }, " || ")
local PLUGIN_FOLDER = debug.getinfo(1, "S").source:match("^@(.*[/\\])") or "./"

local preferences = protocol.prefs
preferences.program = Pref.string("tcloop program", "", "If empty: the one that installed the plugin")
preferences.key_file = Pref.string("Key file", "", "For a ciphered run, as in: tcloop audit --keys FILE")
preferences.settings_file = Pref.string("Settings file", "", "As in: tcloop audit --settings FILE")

local last_audit -- what the program answered: its folder, the frames' comments and the report's address
local is_pending, is_running = false, false -- pending: the frames do not show the audit yet
local window
local menu = {}

local function path_in(preference)
  return (preference:gsub("^~/", function()
    return (os.getenv("HOME") or "~") .. "/"
  end))
end

-- `tcloop plugin install` writes the words of the command, one a line.
local function program_words()
  if preferences.program ~= "" then
    return { path_in(preferences.program) }
  end
  local file, words = io.open(PLUGIN_FOLDER .. ".tcloop-program"), {}
  if file then
    for line in file:lines() do
      words[#words + 1] = line
    end
    file:close()
  end
  return words[1] and words or { "tcloop" }
end

-- A line with a tab is an answer: a frame's number or a name, and a value. Any other line is for the user.
local function call(arguments)
  local words, answer, text = program_words(), { comments = {} }, {}
  answer.program = table.concat(words, " ")
  for _, word in ipairs({ "plugin", "audit", (table.unpack or unpack)(arguments) }) do
    words[#words + 1] = word
  end
  shell.run(words, function(line)
    local key, value = line:match("^(%w+)\t(.*)$")
    local frame = tonumber(key or "")
    if frame then
      answer.comments[frame] = (answer.comments[frame] or "") .. value .. "\n"
    elseif key == "folder" or key == "report" then
      answer[key] = value
    else
      text[#text + 1] = line
    end
  end)
  answer.text = table.concat(text, "\n")
  return answer
end

local function remove_files()
  if last_audit then
    os.remove(last_audit.folder .. "/capture.pcapng")
    os.remove(last_audit.folder .. "/report.html")
    pcall(Dir.remove, last_audit.folder)
    last_audit, is_pending = nil, false
  end
end

-- A browser may read the report at any time, so it stays until the next audit or until Wireshark ends.
menu.at_exit = setmetatable({}, { __gc = remove_files })

local function show_text(text)
  if not window then
    window = TextWindow.new(TITLE)
    window:set_atclose(function()
      window = nil
    end)
    window:add_button("Open HTML Report", menu.open_report)
  end
  window:set(text)
end

local function audit_arguments(folder)
  local arguments = { folder, "--dir=" .. PLUGIN_FOLDER }
  for option, path in pairs({ ["--keys="] = preferences.key_file, ["--settings="] = preferences.settings_file }) do
    arguments[#arguments + 1] = path ~= "" and option .. path_in(path) or nil
  end
  return arguments
end

-- Returns nothing, or why there is no verdict.
local function run_audit()
  local started = call({})
  if not started.folder then
    return "Cannot run the tcloop program: " .. started.program .. "\n\n" .. started.text .. "\n\n"
      .. "Install tcloop and run 'tcloop plugin install', or name the program in " .. PREFERENCES .. "."
  end
  last_audit = { folder = started.folder }
  local failure = export(started.folder .. "/capture.pcapng")
  if failure then
    return failure
  end
  last_audit = call(audit_arguments(started.folder))
  last_audit.folder = started.folder
  if not last_audit.report then
    return (last_audit.text ~= "" and last_audit.text or "The tcloop program ended without a result.")
      .. "\n\nThe program, the key file and the settings file are named in " .. PREFERENCES .. "."
  end
end

local function has_outcome()
  return last_audit and last_audit.report and last_audit.comments
end

local function dissect_anew()
  if redissect_packets then
    return redissect_packets() -- Wireshark does it a moment later
  end
  reload_packets()
  is_pending = false -- even if the file is gone
end

local function audit()
  if is_running then -- Wireshark takes clicks while it reads the frames
    return
  end
  local had_outcome = has_outcome()
  remove_files()
  is_running = true
  local _, failure = pcall(run_audit)
  is_running = false
  if failure then
    remove_files()
    show_text("NOT AUDITED\n\n" .. tostring(failure))
  else
    set_filter(OVERVIEW)
    apply_filter()
    is_pending = true
    show_text(last_audit.text)
  end
  if is_pending or had_outcome then
    dissect_anew()
  end
  return not failure
end

function menu.open_report()
  if has_outcome() or audit() then
    browser_open_url(last_audit.report)
  end
end

-- Call it when Wireshark starts to dissect anew, which it may do twice in a row. Nothing says whether it is still
-- the same file, so an audit's comments hold only for the pass that the menu asked for.
function menu.comments_for_new_pass()
  if last_audit and not is_pending then
    last_audit.comments = nil
  end
  return last_audit and last_audit.comments
end

function menu.on_verdict_dissected()
  is_pending = false
end

if gui_enabled() then
  register_menu("tcloop/Audit", audit, MENU_TOOLS_UNSORTED)
  register_menu("tcloop/Open HTML Report", menu.open_report, MENU_TOOLS_UNSORTED)
end

return menu
