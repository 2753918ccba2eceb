import type { JsonObject } from '../../lib/json.ts';
import { abbreviate } from '../../lib/text.ts';
import { inline } from '../terminal/output.ts';
import { indent, inert, out } from '../terminal/style.ts';
import { fields } from '../terminal/table.ts';

const MAX_VALUE_LENGTH = 200;

export function section(title: string, body: string | undefined | false): string[] {
  return body ? ['', out('bold', title), indent(body)] : [];
}

export function values(map: JsonObject | object | undefined): string {
  const entries = Object.entries(map ?? {}).filter(([, value]) => value !== undefined);
  return fields(
    Object.fromEntries(
      entries.map(([name, value]) => [inert(name), abbreviate(inline(value), MAX_VALUE_LENGTH)]),
    ),
  );
}
