-- A run is Progressing until it ends, so a sync wave or hook waits for its result. A result is final, which is
-- why the generation does not matter.
if obj.status == nil or obj.status.phase == nil then
  return { status = "Progressing", message = "Waiting for the Taskyard operator" }
end
local outcomes = { Succeeded = "Healthy", Failed = "Degraded", TimedOut = "Degraded", Aborted = "Degraded" }
local message = obj.status.reason or obj.status.phase
if obj.status.message ~= nil and obj.status.message ~= "" then
  message = message .. ": " .. obj.status.message
end
return { status = outcomes[obj.status.phase] or "Progressing", message = message }
