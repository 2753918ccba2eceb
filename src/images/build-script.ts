export const BuildPath = {
  recipe: '/taskyard/recipe',
  secrets: '/taskyard/secrets',
  login: '/taskyard/login',
  work: '/taskyard/work',
  state: '/taskyard/buildkit',
} as const;

export const DIGEST_FILE = `${BuildPath.work}/digest`;

/** BuildKit prints whatever a step does. This hides what `masking` in local.ts hides. */
const MASK = String.raw`
function hide(text) { if (length(text) >= 4) hidden[count++] = text }
BEGIN {
  for (i = 1; i < ARGC; i++) while ((getline line < ARGV[i]) > 0) {
    sub(/\r$/, "", line)
    hide(line)
    if (sub(/^.*:\/\/[^:\/@]*:/, "", line) && sub(/@.*/, "", line)) hide(line)
  }
  ARGC = 1
}
{
  line = $0
  for (i = 0; i < count; i++) {
    shown = ""
    while ((at = index(line, hidden[i])) > 0) {
      shown = shown substr(line, 1, at - 1) "***"
      line = substr(line, at + length(hidden[i]))
    }
    line = shown line
  }
  print line
  fflush()
}`;

/**
 * Runs in BuildKit's image, with buildctl's options as its arguments. It leaves the digest as the termination
 * message, or else the end of the log. Nothing of the user's is ever pasted into it.
 */
export const BUILD_SCRIPT = String.raw`set -eu
trap 'exit 143' TERM
cd ${BuildPath.work}
if [ -s digest ]; then
  echo "The registry already has this tag."
  cat digest >/dev/termination-log
  exit 0
fi

export BUILDKIT_HOST=unix://$PWD/buildkitd.sock
$ROOTLESSKIT buildkitd $BUILDKITD_FLAGS --addr "$BUILDKIT_HOST" --root ${BuildPath.state} \
  --config ${BuildPath.recipe}/buildkitd.toml >daemon.log 2>&1 &
daemon=$!
until buildctl debug workers >/dev/null 2>&1; do
  if ! kill -0 $daemon 2>/dev/null; then
    { echo "BuildKit did not start:"; tail -c 2000 daemon.log; } | tee /dev/termination-log
    exit 1
  fi
  sleep 0.2
done

# In the background, because a shell takes no signal while it waits for a foreground command.
{ buildctl build --progress plain --metadata-file result.json "$@" 2>&1 && touch pushed; } |
  awk '${MASK}' ${BuildPath.secrets}/* | tee build.log &
wait $!
if [ ! -e pushed ]; then
  tail -n 40 build.log | cut -c 1-300 | tail -c 3000 >/dev/termination-log
  exit 1
fi
sed -n 's/.*"containerimage.digest": *"\([^"]*\)".*/\1/p' result.json >/dev/termination-log
`;
