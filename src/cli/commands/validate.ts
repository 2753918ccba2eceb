import { plural } from '../../lib/text.ts';
import { CommandError, ExitCode } from '../errors.ts';
import { readManifests } from '../files/read.ts';
import { operatorConfig, rulesOf } from '../operator-config.ts';
import type { FileOptions } from '../syntax/shared.ts';
import { serialize, type DataFormat } from '../terminal/output.ts';
import { out, print } from '../terminal/style.ts';
import { formatFinding } from '../validate/findings.ts';
import { validateDocuments } from '../validate/validate.ts';

interface Options extends FileOptions {
  strict?: boolean;
  operatorFlag?: string[];
  output?: DataFormat;
}

export async function validate(named: string[], options: Options): Promise<number> {
  const paths = [...(options.filename ?? []), ...named];
  if (paths.length === 0)
    throw new CommandError(
      'There is nothing to check.',
      'Name the manifests: taskyard validate -f tasks.yaml',
    );
  const parsed = await readManifests(paths, options.recursive);
  const { objects, findings } = validateDocuments(parsed, rulesOf(operatorConfig(options.operatorFlag)));

  const checked = objects.filter(({ kind }) => kind).length;
  const skipped = objects.filter(({ kind, valid }) => !kind && valid).length;
  const errors = findings.filter(({ severity }) => severity === 'error').length;
  const warnings = findings.length - errors;
  const valid = errors === 0 && !(options.strict && (warnings > 0 || checked === 0));
  if (options.output) {
    const listed = findings.map(({ excerpt, ...finding }) => finding);
    print(
      serialize({ valid, files: parsed.files, objects: checked, skipped, findings: listed }, options.output),
    );
  } else {
    const found = [errors > 0 && plural(errors, 'error'), warnings > 0 && plural(warnings, 'warning')].filter(
      Boolean,
    );
    const scope = `${plural(checked, 'Taskyard object')} in ${plural(parsed.files, 'file')}`;
    const others = skipped > 0 ? out('dim', ` (${skipped} of other kinds skipped)`) : '';
    const mark = !valid
      ? out('red', '✗')
      : found.length > 0 || checked === 0
        ? out('yellow', '!')
        : out('green', '✓');
    print(
      ...findings.map((finding) => formatFinding(out, finding)),
      `${mark} ${scope}: ${found.join(', ') || (checked > 0 ? 'no problems' : 'nothing to check')}${others}`,
    );
  }
  return valid ? ExitCode.ok : ExitCode.failed;
}
