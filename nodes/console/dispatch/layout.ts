// The dispatcher's own tiles, which come first and keep the order that they are given.
import { prefer, preferences, toggled } from '../live/preferences.ts';
import { notify } from '../live/state.ts';

const maxPinned = 60;

function store(pinned: readonly string[]): void {
  if (!prefer({ pinned })) notify('This browser does not store your layout, so it lasts only until the page is closed');
}

export function togglePin(id: string): void {
  const pinned = toggled(preferences().pinned, id);
  if (pinned.length > maxPinned) notify(`At most ${maxPinned} groups can be pinned`);
  else store(pinned);
}

/** Puts a pinned group at this place among them. */
export function moveTile(id: string, place: number): void {
  const { pinned } = preferences();
  if (pinned.includes(id) && place >= 0 && place < pinned.length)
    store(pinned.filter((other) => other !== id).toSpliced(place, 0, id));
}

export function moveTileBy(id: string, step: number): void {
  moveTile(id, preferences().pinned.indexOf(id) + step);
}
