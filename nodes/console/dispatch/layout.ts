// The dispatcher's own tiles, which come first and keep the order that they are given.
import { preferenceLimits } from '../../../shared/console/preferences.ts';
import { prefer, preferences, toggled } from '../live/preferences.ts';
import { notify } from '../live/state.ts';

const maxPinned = preferenceLimits.pinned;

export function togglePin(id: string): void {
  const pinned = toggled(preferences().pinned, id);
  if (pinned.length > maxPinned) notify(`At most ${maxPinned} groups can be pinned`);
  else prefer({ pinned });
}

/** Puts a pinned group at this place among them. */
export function moveTile(id: string, place: number): void {
  const { pinned } = preferences();
  if (pinned.includes(id) && place >= 0 && place < pinned.length)
    prefer({ pinned: pinned.filter((other) => other !== id).toSpliced(place, 0, id) });
}

export function moveTileBy(id: string, step: number): void {
  moveTile(id, preferences().pinned.indexOf(id) + step);
}

/** A tile that changes its place is drawn anew, and would leave the keyboard's focus behind. */
export function keepFocus(id: string, control: '.pin' | '.select'): void {
  // After the render, which is a microtask that is already queued.
  queueMicrotask(() =>
    document.querySelector<HTMLElement>(`.tile[data-group="${CSS.escape(id)}"] ${control}`)?.focus(),
  );
}
