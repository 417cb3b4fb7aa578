import { type Address, kindOf } from '../../messages/address.ts';
import { type Fields, translate } from './difference.ts';
import { messageDifferences } from './messages.ts';

const swapped = new Map([
  ['signal', 'content'],
  ['content', 'signal'],
]);

/** Format 1 says `signal` wherever format 2 says `content`, at any depth. Swapping the two serves both directions. */
export function swapContentKey<Value>(value: Value): Value {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(swapContentKey) as Value;
  const fields = Object.entries(value).map(([key, field]) => [swapped.get(key) ?? key, swapContentKey<unknown>(field)]);
  return Object.fromEntries(fields) as Value;
}

export function envelopeUp({ original, ...envelope }: Fields): Fields {
  const kind = kindOf(envelope.actor as Address);
  const body = original ?? translate(messageDifferences, 'up', swapContentKey(envelope.body as Fields), kind);
  return { ...envelope, body };
}

/** A message that had to be translated travels with its `original`, which only nodes of format 2 look at. */
export function envelopeDown(envelope: Fields): Fields {
  const body = translate(messageDifferences, 'down', envelope.body as Fields, kindOf(envelope.actor as Address));
  return { ...envelope, body: swapContentKey(body), original: body === envelope.body ? undefined : envelope.body };
}
