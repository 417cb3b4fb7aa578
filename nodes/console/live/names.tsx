import type { VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import { shortName } from '../../../shared/console/names.ts';
import { maxNamesAsked } from '../../../shared/console/protocol.ts';
import { send } from './link.ts';
import { state } from './state.ts';

const maxKept = 5000;

const names = new Map<string, string | null>();
/** For each id, how to render again the components that show it. */
const shown = new Map<string, Set<() => void>>();
const toAsk = new Set<string>();

function ask(id: string): void {
  if (toAsk.size === 0) queueMicrotask(sendQuestions);
  toAsk.add(id);
}

function sendQuestions(): void {
  const ids = [...toAsk].filter((id) => id.length <= 255);
  toAsk.clear();
  while (ids.length > 0) send({ type: 'name', ids: ids.splice(0, maxNamesAsked) });
}

function forgetHidden(): void {
  for (const id of names.keys()) if (!shown.has(id)) names.delete(id);
}

export function learnNames(learnt: readonly (readonly [string, string | null])[]): void {
  if (names.size > maxKept) forgetHidden();
  for (const [id, name] of learnt) {
    names.set(id, name);
    for (const render of shown.get(id) ?? []) render();
  }
}

export function refreshNames(): void {
  forgetHidden();
  for (const id of shown.keys()) ask(id);
}

export function nameOf(id: string): string {
  if (id === `sip:mcptt@${state.domain}`) return 'Control room';
  return names.get(id) ?? shortName(id, state.domain);
}

/** The display name of a user or group, or else its id. */
export function useName(id: string): string {
  const [, setName] = useState<string | null>();
  useLayoutEffect(() => {
    const render = (): void => setName(`${id} ${names.get(id)}`);
    const renders = shown.get(id) ?? new Set();
    shown.set(id, renders.add(render));
    if (!names.has(id)) ask(id);
    return () => renders.delete(render) && renders.size === 0 && shown.delete(id);
  }, [id]);
  return nameOf(id);
}

/** Isolated, so that a name cannot turn the text around it right to left. */
export function Name({ id }: { readonly id: string }): VNode {
  const name = useName(id);
  // A long name may be cut short.
  return <bdi title={name === id ? id : `${name}\n${id}`}>{name}</bdi>;
}

export function Names({ ids }: { readonly ids: readonly string[] }): VNode {
  return <>{ids.map((id, index) => [index > 0 && ', ', <Name key={id} id={id} />])}</>;
}
