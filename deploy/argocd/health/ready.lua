-- The health of an environment, task, trigger or queue is that of its configuration, never that of its runs.
if obj.status ~= nil and obj.status.observedGeneration == obj.metadata.generation then
  local conditions = {}
  for _, condition in ipairs(obj.status.conditions or {}) do
    conditions[condition.type] = condition
  end
  local ready, stalled = conditions.Ready, conditions.Stalled
  if ready ~= nil then
    local status = "Progressing"
    if ready.status == "True" then
      status = "Healthy"
    elseif stalled ~= nil and stalled.status == "True" then
      status = "Degraded"
    end
    return { status = status, message = ready.reason .. ": " .. ready.message }
  end
end
return { status = "Progressing", message = "Waiting for the Taskyard operator" }
