import { print } from '../terminal/style.ts';

// Each asks `taskyard __complete WORDS...`, which answers as kubectl does: a candidate a line, a tab before
// its description, and last a directive. `:0` allows file names, and `:6` asks for no space after the word.

const bash = String.raw`_taskyard() {
  local line directive words
  # Split at spaces only: bash's own words also end at = and :.
  read -ra words <<<"@{COMP_LINE:0:COMP_POINT}"
  [[ @{COMP_LINE:COMP_POINT-1:1} == " " ]] && words+=("")
  local current=@{words[@{#words[@]}-1]}
  local typed=@{current%"$2"}
  COMPREPLY=()
  while IFS= read -r line; do
    if [[ $line == :[0-9]* ]]; then directive=$line; continue; fi
    line=@{line%%$'\t'*}
    COMPREPLY+=("@{line#"$typed"}")
  done < <("@{words[0]}" __complete "@{words[@]:1}" 2>/dev/null)
  [[ $directive == :0 ]] && compopt -o default 2>/dev/null
  [[ $directive == :6 ]] && compopt -o nospace 2>/dev/null
  return 0
}
complete -F _taskyard taskyard`;

const zsh = String.raw`#compdef taskyard
_taskyard() {
  local -a lines spacing
  lines=("@{(@f)$(@{words[1]} __complete "@{(@)words[2,CURRENT]}" 2>/dev/null)}")
  local directive=@{lines[-1]}
  lines=("@{(@)@{(@)lines[1,-2]//:/\\:}//$'\t'/:}")
  [[ $directive == :6 ]] && spacing=(-S '')
  if [[ $directive == :0 ]]; then _files; else _describe taskyard lines "@{spacing[@]}"; fi
}
if [[ $funcstack[1] == _taskyard ]]; then _taskyard; else compdef _taskyard taskyard; fi`;

const fish = String.raw`function __taskyard_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l lines (taskyard __complete $words[2..] "$current" 2>/dev/null)
    if test "$lines[-1]" = :0
        __fish_complete_path "$current"
    else
        string match -v -r '^:\d+$' -- $lines
    end
end
complete -c taskyard -f -a '(__taskyard_complete)'`;

const kubectl = `#!/bin/sh
# Save this on PATH as kubectl_complete-taskyard, and make it executable.
exec kubectl-taskyard __complete "$@"`;

const SCRIPTS = { bash, zsh, fish, kubectl };

export function printScript(shell: keyof typeof SCRIPTS): void {
  // A template literal cannot hold the shell's braces after a dollar sign, so they follow an @ above.
  print(SCRIPTS[shell].replaceAll('@{', () => '${'));
}
