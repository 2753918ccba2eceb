import { abbreviate } from '../../lib/text.ts';
import type { Finding } from '../files/source.ts';
import { inert, type Style } from '../terminal/style.ts';

const MAX_EXCERPT = 120;

/** The first line has the form that editors and CI systems turn into a link. */
export function formatFinding(style: Style, finding: Finding): string {
  const { file, line, column, severity, object, field, message, excerpt = '' } = finding;
  const color = severity === 'error' ? 'red' : 'yellow';
  const subject = [object, field].filter(Boolean).join(' ');
  const text = inert(`${subject && `${abbreviate(subject, 200)}: `}${message}`);
  const head = `${style('bold', inert(`${file}:${line}:${column}:`))} ${style([color, 'bold'], `${severity}:`)} ${text}`;
  if (!excerpt || excerpt.length > MAX_EXCERPT) return head;
  const gutter = String(line).padStart(5);
  const before = excerpt.slice(0, column - 1).replace(/[^\t]/g, ' ');
  return [
    head,
    `${style('dim', `${gutter} │`)} ${inert(excerpt)}`,
    `${style('dim', `${' '.repeat(gutter.length)} │`)} ${before}${style(color, '^')}`,
  ].join('\n');
}
