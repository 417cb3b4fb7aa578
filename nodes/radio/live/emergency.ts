import type { Location } from '../../../shared/bodies/documents.ts';
import type { OwnEmergency } from '../../../shared/console/radio-protocol.ts';
import { request, send, signal } from './link.ts';
import { save, state, update } from './state.ts';

/** An older position is not sent with a new emergency. */
const maxAge = 120_000;
const locationInterval = 10_000;

let last: { readonly location: Location; readonly at: number } | undefined;
let watch: number | undefined;
let sentAt = 0;
let sendTimer: number | undefined;

const isActive = (): boolean => state().emergency !== undefined || state().saved.emergencyUnsent === true;

function located({ coords: { latitude, longitude }, timestamp }: GeolocationPosition): void {
  last = { location: { latitude, longitude }, at: timestamp };
  update({ locationFault: undefined });
  clearTimeout(sendTimer);
  sendTimer = window.setTimeout(sendLocation, sentAt + locationInterval - Date.now());
}

function sendLocation(): void {
  if (last && isActive() && send({ type: 'emergency-location', location: last.location })) sentAt = Date.now();
}

export function notLocated({ code, PERMISSION_DENIED }: GeolocationPositionError): void {
  update({
    locationFault: code === PERMISSION_DENIED ? 'The browser may not use your location' : 'The phone has no position',
  });
}

/** Asks for one position, and so for the permission. It is kept in the page until there is an emergency. */
export function locate(): void {
  navigator.geolocation.getCurrentPosition(located, notLocated, { maximumAge: maxAge, timeout: 20_000 });
}

/** While the button is being held. A prompt for the permission would interrupt that, so none is caused. */
export async function prepareLocation(): Promise<void> {
  const permission = await navigator.permissions?.query({ name: 'geolocation' }).catch(() => undefined);
  if (permission?.state === 'granted') locate();
}

function followPosition(): void {
  if (isActive())
    watch ??= navigator.geolocation.watchPosition(located, notLocated, {
      enableHighAccuracy: true,
      maximumAge: maxAge,
    });
  else if (watch !== undefined) {
    navigator.geolocation.clearWatch(watch);
    watch = undefined;
  }
}

/** It is remembered until the platform has it, so it survives a lost link and a reload. It never waits for a position. */
export function raiseEmergency(): void {
  save({ emergencyUnsent: true });
  update({ view: 'talk' });
  signal('alarm');
  sentAt = 0;
  sendUnsentEmergency();
}

export function sendUnsentEmergency(): void {
  const { saved } = state();
  const location = last && Date.now() - last.at < maxAge ? last.location : undefined;
  if (saved.emergencyUnsent) send({ type: 'emergency', group: saved.selected, location });
  followPosition();
}

export function cancelEmergency(): void {
  // The node may have it already, so it is told if it can be.
  if (state().emergency) request({ type: 'cancel-emergency' });
  else send({ type: 'cancel-emergency' });
  save({ emergencyUnsent: false });
  followPosition();
}

export function emergencyReported(emergency: OwnEmergency | undefined): void {
  const before = state().emergency;
  update({ emergency });
  if (emergency?.state === 'sent' && state().saved.emergencyUnsent) save({ emergencyUnsent: false });
  if (emergency?.acknowledgedBy !== undefined && before?.acknowledgedBy === undefined) signal('acknowledged');
  followPosition();
}
