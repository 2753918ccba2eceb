// Loaded into an operator with --import. It alters the bundle as Node reads it, so the product needs no switch.
import { registerHooks } from 'node:module';

const [guard, replacement] = JSON.parse(process.env['GUARD_TO_REMOVE']!) as [string, string];

registerHooks({
  load(url, context, next) {
    const loaded = next(url, context);
    if (!url.startsWith('file:') || !loaded.source) return loaded;
    const source =
      typeof loaded.source === 'string' ? loaded.source : new TextDecoder().decode(loaded.source);
    return { ...loaded, source: source.replace(guard, replacement) };
  },
});
