/** V8 copies a shorter substring, and makes any other a view of its parent. */
const shortestView = 13;

/**
 * A copy with no undefined fields, whose strings share no memory with the message that they were cut from.
 * Without it, one stored contact or client ID would keep up to 64 kB alive.
 */
export function detach<Value>(value: Value): Value {
  return copy(value) as Value;
}

function copy(value: unknown): unknown {
  // Slicing a concatenation first flattens it into a new string.
  if (typeof value === 'string') return value.length < shortestView ? value : ` ${value}`.slice(1);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copy);
  const fields = value as Record<string, unknown>;
  const result: Record<string, unknown> = {};
  for (const name in fields) {
    const field = fields[name];
    if (field !== undefined) result[name] = copy(field);
  }
  return result;
}
