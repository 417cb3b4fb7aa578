import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { keepFocus, moveTileBy } from './dispatch/layout.ts';
import { isListenedTo, listen, press, release } from './live/position.ts';
import { state } from './live/state.ts';
import { Dialog } from './parts/dialog.tsx';

const keys = [
  ['T', 'Hold to talk on the selected group, or in the private call'],
  ['L', 'Listen to the selected group, or stop'],
  ['← →', 'Select the previous or next group'],
  ['Shift ← →', 'Move the selected tile, if it is pinned'],
  ['P', 'Answer the private call that is ringing'],
  ['X', 'Hang up the private call that T talks in'],
  ['U', 'Find a unit, to call it, write to it or move it'],
  ['A', 'Acknowledge the oldest emergency or alert'],
  ['/', 'Search'],
  ['Esc', 'Leave a text field or a dialog'],
  ['1 – 5', 'Dispatch, Traces, Users, Groups, History'],
  ['M, S', 'Map, Messages'],
  ['?', 'This list'],
];

function isTyping(target: EventTarget | null): target is HTMLElement {
  return target instanceof HTMLElement && target.matches('input:not([type=checkbox], [type=range]), select, textarea');
}

function selectNeighbour(step: number): void {
  const tiles = [...document.querySelectorAll<HTMLElement>('.tile .select')];
  const at = tiles.findIndex((tile) => tile.ariaPressed === 'true');
  const next = tiles[at < 0 ? 0 : at + step];
  next?.focus();
  next?.click();
}

function moveSelected(step: number): void {
  const { channel } = state;
  if (!channel || !document.querySelector('.tile.selected')) return;
  moveTileBy(channel, step);
  keepFocus(channel, '.select');
}

/** On a layout with no Latin letters, a letter key stands for the letter that a US keyboard has in its place. */
function shortcutOf({ key, code }: KeyboardEvent): string {
  const letter = /^Key([A-Z])$/.exec(code)?.[1];
  return (letter && !/^[ -~]$/.test(key) ? letter : key).toLowerCase();
}

function onKeyDown(event: KeyboardEvent): void {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (isTyping(target)) return key === 'Escape' && !target.closest('dialog') ? target.blur() : undefined;
  const { channel, position, mayWrite } = state;
  const lower = shortcutOf(event);
  if (event.repeat && !key.startsWith('Arrow')) return;
  if (lower === 't' && mayWrite) return press();
  if (document.querySelector('dialog[open]')) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (step && target instanceof HTMLInputElement && target.type === 'range') return;
  if (lower === 'l' && channel && mayWrite) listen(channel, !isListenedTo(channel, position));
  else if (step) (event.shiftKey ? moveSelected : selectNeighbour)(step);
  else if (lower === '/') {
    event.preventDefault();
    document.querySelector<HTMLElement>('main input[type=search]')?.focus();
  } else {
    const control = document.querySelector<HTMLElement>(`[aria-keyshortcuts="${CSS.escape(lower)}"]`);
    // The letter must not be typed into a field that the control opens.
    if (control) event.preventDefault();
    control?.click();
  }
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
