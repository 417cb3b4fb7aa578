import type { RadioReport, RadioText, UnitState } from '../../../shared/console/radio-protocol.ts';
import { callBacksReported } from './call-backs.ts';
import { notLocated } from './emergency.ts';
import { send, signal } from './link.ts';
import { notify, save, type Saved, state, update } from './state.ts';
import { pushToTalk } from './talking.ts';

const maxTexts = 50;
/** The node reports less often, as the platform has configured it to. */
const measureInterval = 10_000;

let measuring: number | undefined;

export function unseenTexts({ texts = [], textsSeenAt = 0 }: Saved): RadioText[] {
  return texts.filter((text) => text.state === 'received' && text.at > textsSeenAt);
}

export function unitReported(unit: UnitState): void {
  const { unit: before, saved } = state();
  const known = new Map(saved.texts?.map((text) => [text.id, text]));
  const news = unit.texts.findLast(({ id, state }) => state === 'received' && !known.has(id));
  for (const text of unit.texts) known.set(text.id, text);
  update({ unit });
  save({ texts: [...known.values()].slice(-maxTexts) });
  callBacksReported(unit.callBacks);
  if (news) {
    signal('message');
    if (state().view !== 'texts') notify(`${news.peer.name}: ${news.text.slice(0, 80)}`);
  }
  if (before && unit.locatedAt !== before.locatedAt)
    notify(`A dispatcher asked where you are${unit.sharing === 'off' ? '. Your position is not shared' : ''}`);
}

/** The groups that the dispatcher has taken away are no longer scanned, or the radio would go back to them. */
export function followMove({ moved, listening }: RadioReport): void {
  const { scan, movedAt } = state().saved;
  if (!moved || moved.at === movedAt) return;
  const kept = Object.fromEntries(Object.entries(scan).filter(([group, on]) => on === listening.includes(group)));
  save({ selected: moved.group.id, scan: { [moved.group.id]: false, ...kept }, movedAt: moved.at });
  pushToTalk.clearReason();
  notify(`A dispatcher has moved you to ${moved.group.name}`);
  signal('message');
}

export function setLocationSharing(shareLocation: boolean): void {
  save({ shareLocation });
  if (!shareLocation) send({ type: 'position' });
  reviewSharing();
}

/** The phone is asked for its position only while the user shares it and the link is live. */
export function reviewSharing(): void {
  clearInterval(measuring);
  if (!state().saved.shareLocation || state().link !== 'live') return;
  measuring = window.setInterval(measure, measureInterval);
  measure();
}

function measure(): void {
  if (state().link !== 'live') return clearInterval(measuring);
  const options = { enableHighAccuracy: true, maximumAge: measureInterval / 2, timeout: measureInterval };
  navigator.geolocation.getCurrentPosition(measured, notLocated, options);
}

function measured({ coords: { latitude, longitude, accuracy }, timestamp }: GeolocationPosition): void {
  if (!state().saved.shareLocation) return;
  const age = Math.min(Math.max(0, Date.now() - timestamp), 86_400_000);
  update({ locationFault: undefined });
  send({ type: 'position', fix: { latitude, longitude, accuracy, age } });
}
