// Location, messages and call-back requests on the terminal radio.
import { statusText } from '../../../shared/sip-content/statuses.ts';
import { defaultStatuses, type Location, type LocationSharing } from '../../client/index.ts';
import type { Radio } from './radio.ts';

const writePlace = ({ latitude, longitude }: Location): string => `${latitude.toFixed(4)},${longitude.toFixed(4)}`;

const sharingStates: Readonly<Record<LocationSharing['state'], string>> = {
  off: 'your position is not shared',
  waiting: 'your position has not reached the control room yet',
  shared: 'your position is shared with the control room',
  refused: 'the platform takes no position from this radio',
};

export function describeSharing({ client }: Radio): string {
  return sharingStates[client.location.sharing.state];
}

/** A message counts as read once it is on the screen. */
export function showData(radio: Radio): void {
  const { client } = radio;
  const sender = (from: string, group?: string): string =>
    `${radio.name(from)}${group ? ` in ${radio.name(group)}` : ''}`;
  client.on('message', ({ from, group, text, location, markRead }) => {
    // Indented, so that a line of the text cannot pass for one of the radio's own.
    const lines = text.replaceAll('\n', '\n  | ');
    radio.say(`message from ${sender(from, group)}${location ? ` at ${writePlace(location)}` : ''}: ${lines}`);
    markRead();
  });
  client.on('receipt', ({ from, state }) => radio.say(`message to ${radio.name(from)}: ${state}`));
  client.on('status', ({ from, group, code }) =>
    radio.say(`${sender(from, group)}: ${statusText(defaultStatuses, code)}`),
  );
  client.on('call-back', ({ from, urgency, cancelled }) =>
    radio.say(
      `${radio.name(from)} ${cancelled ? 'no longer asks' : 'asks'} you to call back${urgency === 'high' ? ', urgently' : ''}`,
    ),
  );
  client.on('group-selected', (group) => radio.say(`a dispatcher has moved you to ${radio.name(group)}`));
  let shown = client.location.sharing;
  client.on('location-sharing', (sharing) => {
    if (sharing.requestedAt !== shown.requestedAt) radio.say('the control room has asked for your position');
    if (sharing.state !== shown.state) radio.say(describeSharing(radio));
    shown = sharing;
  });
}

export async function sendText(
  radio: Radio,
  kind: 'toUser' | 'toGroup',
  name: string,
  words: readonly string[],
): Promise<void> {
  await radio.client.messages[kind](radio.uri(name), words.join(' '));
  radio.say(`message to ${name}: sent`);
}

/** `status` is a code, or the text of one of the default statuses. */
export async function sendStatus(radio: Radio, status: string, group: string | undefined): Promise<void> {
  const named = defaultStatuses.find(
    ({ text }) => text.toLowerCase().replaceAll(' ', '-') === status.toLowerCase().replaceAll(' ', '-'),
  );
  const code = /^\d+$/.test(status) ? Number(status) : named?.code;
  if (code === undefined)
    throw new Error(`the status is a number, or one of ${defaultStatuses.map(({ text }) => `"${text}"`).join(', ')}`);
  await radio.client.messages.sendStatus(code, { group: group && radio.uri(group) });
  radio.say(`status sent: ${statusText(defaultStatuses, code)}`);
}

export async function locate(radio: Radio, name: string): Promise<void> {
  const fix = await radio.client.users.locate(radio.uri(name), { refresh: true });
  const age = Math.max(0, Math.round((Date.now() - (fix?.measuredAt ?? 0)) / 1000));
  radio.say(fix ? `${name} was at ${writePlace(fix)} ${age} s ago` : `the position of ${name} is not known`);
}
