import { setTimeout as sleep } from 'node:timers/promises';
import type { Call, Client } from '../../client/index.ts';
import { toName } from '../radio/names.ts';
import { duration } from '../radio/speech.ts';

const group = 'sip:fire@example.org';
/** Far more than any step takes. */
const patience = 15_000;

type Print = (line: string) => void;

interface Listener {
  readonly name: string;
  readonly frames: Buffer[];
  call?: Call;
}

const nameOf = (uri: string | undefined): string => toName(uri, 'example.org');

/** Plays one prearranged group call and tells its steps. Returns what the first listener heard. */
export async function playCall(
  caller: Client,
  others: readonly Client[],
  speech: Buffer[],
  print: Print,
): Promise<Buffer[]> {
  const name = nameOf(caller.user);
  const radios = [caller, ...others];
  let began = performance.now();
  const tell = (who: string, what: string): void =>
    print(`${(performance.now() - began).toFixed(0).padStart(6)} ms  ${who}  ${what}`);

  print('The radios register');
  await Promise.all(
    radios.map(async (radio) => {
      await radio.register();
      tell(nameOf(radio.user), `registered, affiliated to ${radio.affiliations.map(nameOf).join(', ')}`);
    }),
  );

  print(`\n${name} presses the button`);
  const listeners = others.map((radio) => listen(radio, tell));
  began = performance.now();
  tell(name, `INVITE to ${group}, with an implicit floor request`);
  const call = await caller.callGroup(group, { press: true });
  tell(name, `200 OK${call.unconfirmed ? ', unconfirmed' : ''}`);
  await call.press();
  tell(name, `has the floor, and talks for ${duration(speech.length)}`);
  await until('every radio to answer', () => listeners.every(({ call }) => call?.state === 'active'));
  const sent = await call.talk(speech);
  tell(name, `Floor Release after ${sent} frames of AMR-WB`);
  await until('the last frame', () => listeners.every(({ frames, call }) => frames.length >= sent && !call?.talker));

  for (const radio of radios) {
    if (radio.calls.length > 0) tell(nameOf(radio.user), 'leaves the call');
    await radio.calls[0]?.hangUp();
  }
  print('');
  for (const listener of listeners) {
    if (!Buffer.concat(listener.frames).equals(Buffer.concat(speech))) {
      throw new Error(
        `${listener.name} heard ${listener.frames.length} frames that differ from the ${speech.length} given`,
      );
    }
    print(`${listener.name} heard all ${speech.length} frames, bit for bit as ${name} sent them.`);
  }
  return listeners[0]?.frames ?? [];
}

function listen(radio: Client, tell: (who: string, what: string) => void): Listener {
  const listener: Listener = { name: nameOf(radio.user), frames: [] };
  const { name, frames } = listener;
  radio.on('call', (call) => {
    listener.call = call;
    call.on('active', () => tell(name, `answers the call from ${nameOf(call.peer)} automatically`));
    call.on('floor', (event) => {
      if (event.type === 'taken') tell(name, `Floor Taken by ${nameOf(event.talker)}`);
      if (event.type === 'idle' && frames.length > 0) tell(name, 'Floor Idle');
    });
    call.on('speech', ({ frame }) => frames.push(frame) === 1 && tell(name, 'hears the first frame'));
  });
  return listener;
}

async function until(what: string, holds: () => boolean): Promise<void> {
  const deadline = performance.now() + patience;
  while (!holds()) {
    if (performance.now() > deadline) throw new Error(`the demo waited ${patience / 1000} s in vain for ${what}`);
    await sleep(2);
  }
}
