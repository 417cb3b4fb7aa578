import type { VNode } from 'preact';
import { describeEvent, timeWriter } from '../../../shared/history/describe.ts';
import type { HistoryEvent } from '../../../shared/history/event.ts';
import { Name } from '../live/names.tsx';

export const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
export const writeTime = timeWriter();

/** Encloses the ids in a description. It is random, so that no user's text can hold it. */
const marker = crypto.getRandomValues(new Uint32Array(2)).join('-');

export function Description({ event }: { readonly event: HistoryEvent }): VNode {
  const text = describeEvent(event, { name: (id) => marker + id + marker, time: writeTime });
  return <>{text.split(marker).map((part, index) => (index % 2 === 1 ? <Name key={index} id={part} /> : part))}</>;
}

export function Time({ at }: { readonly at: number }): VNode {
  return <time dateTime={new Date(at).toISOString()}>{writeTime(at)}</time>;
}

/** As an input of type datetime-local has it. */
export function localInput(at: number): string {
  return writeTime(at).slice(0, 19).replace(' ', 'T');
}

export function isUrgent({ type, priority }: HistoryEvent): boolean {
  return type === 'alarm-raised' || type === 'emergency-raised' || priority === 'emergency';
}
