import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { listen, press, release } from './live/position.ts';
import { state } from './live/state.ts';
import { Dialog } from './parts/dialog.tsx';

const keys = [
  ['T', 'Hold to talk on the selected group'],
  ['L', 'Listen to the selected group, or stop'],
  ['← →', 'Select the previous or next group'],
  ['A', 'Acknowledge the oldest emergency or alert'],
  ['/', 'Search'],
  ['Esc', 'Leave a text field or a dialog'],
  ['1 – 5', 'Dispatch, Traces, Users, Groups, History'],
  ['?', 'This list'],
];

function isTyping(target: EventTarget | null): target is HTMLElement {
  return target instanceof HTMLElement && target.matches('input:not([type=checkbox], [type=range]), select');
}

function selectNeighbour(step: number): void {
  const tiles = [...document.querySelectorAll<HTMLElement>('.tile .select')];
  const at = tiles.findIndex((tile) => tile.ariaPressed === 'true');
  const next = tiles[at < 0 ? 0 : at + step];
  next?.focus();
  next?.click();
}

function onKeyDown(event: KeyboardEvent): void {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (isTyping(target)) return key === 'Escape' && !target.closest('dialog') ? target.blur() : undefined;
  const { channel, position, mayWrite } = state;
  const lower = key.toLowerCase();
  if (event.repeat && !key.startsWith('Arrow')) return;
  if (lower === 't' && mayWrite) return press();
  if (document.querySelector('dialog[open]') || (target instanceof HTMLInputElement && target.type === 'range')) return;
  if (lower === 'l' && channel && mayWrite) listen(channel, !position?.listening.includes(channel));
  else if (key === 'ArrowLeft' || key === 'ArrowRight') selectNeighbour(key === 'ArrowLeft' ? -1 : 1);
  else if (key === '/') {
    event.preventDefault();
    document.querySelector<HTMLElement>('main input[type=search]')?.focus();
  } else document.querySelector<HTMLElement>(`[aria-keyshortcuts="${CSS.escape(lower)}"]`)?.click();
}

/** With a modifier down, the release of T may come as another character, or not at all. */
function onKeyUp({ key, code }: KeyboardEvent): void {
  if (key.toLowerCase() === 't' || code === 'KeyT' || key === 'Meta') release();
}

export function useKeys(): void {
  useEffect(() => {
    const controller = new AbortController();
    addEventListener('keydown', onKeyDown, { signal: controller.signal });
    addEventListener('keyup', onKeyUp, { signal: controller.signal });
    return () => controller.abort();
  }, []);
}

export function KeyList({ onClose }: { readonly onClose: () => void }): VNode {
  return (
    <Dialog title="Keyboard" onClose={onClose}>
      <dl class="keys">
        {keys.map(([key, does]) => (
          <div key={key}>
            <dt>
              <kbd>{key}</kbd>
            </dt>
            <dd>{does}</dd>
          </div>
        ))}
      </dl>
      <footer>
        <button onClick={onClose}>Close</button>
      </footer>
    </Dialog>
  );
}
