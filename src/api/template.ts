// Only known scopes count, so that `{{.Name}}` for a Go template passes through as text.
const PLACEHOLDER = /\{\{\s*((?:inputs|run|task|environment|attempt)\.[\w.-]+)\s*\}\}/g;

/** The fields that a text refers to, such as `inputs.day`. */
export function templateFields(text: string): string[] {
  return Array.from(text.matchAll(PLACEHOLDER), ([, field = '']) => field);
}

/** Fills in each known field, once: a value is never searched for further fields. */
export function fillTemplate(text: string, valueOf: (field: string) => string | undefined): string {
  return text.replace(PLACEHOLDER, (placeholder, field: string) => valueOf(field) ?? placeholder);
}

/** A value as an argument or a variable: strings as they are, anything else as JSON. */
export function valueText(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}
