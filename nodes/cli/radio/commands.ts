import { parseArgs } from 'node:util';
import type { Call, CallOptions, Location } from '../../client/index.ts';
import { splitWords } from './audio-programs.ts';
import { describeSharing, locate, sendStatus, sendText } from './data.ts';
import type { Radio } from './radio.ts';
import { loadSpeech } from './speech.ts';
import { wait } from './wait.ts';

const flag = { type: 'boolean' } as const;
const flags = {
  emergency: flag,
  peril: flag,
  alert: flag,
  at: { type: 'string' },
  for: { type: 'string' },
  privacy: flag,
  'on-demand': flag,
  auto: flag,
  manual: flag,
  forced: flag,
  duplex: flag,
  encrypted: flag,
  urgent: flag,
  cancel: flag,
} as const;

type Flag = keyof typeof flags;
type Flags = { readonly [Name in Flag]?: Name extends 'at' | 'for' ? string : boolean };

interface RadioCommand {
  /** As in the help: NAME is needed, [NAME] may be left out, and NAME... may be repeated. */
  readonly operands: string;
  readonly flags?: readonly Flag[];
  readonly help: string;
  run(radio: Radio, operands: readonly [string, ...string[]], given: Flags): unknown;
}

const anyCall = ['emergency', 'alert', 'at', 'privacy', 'on-demand'] as const;
const groupCall = [...anyCall, 'peril'] as const;

/** An operand that was left out is empty. */
export const commands: Readonly<Record<string, RadioCommand>> = {
  call: {
    operands: 'GROUP',
    flags: groupCall,
    help: 'call a prearranged group',
    run: (radio, [group], given) => radio.place(radio.client.callGroup(radio.uri(group), callOptions(given))),
  },
  chat: {
    operands: 'GROUP',
    flags: groupCall,
    help: 'join a chat group',
    run: (radio, [group], given) =>
      radio.place(radio.client.callGroup(radio.uri(group), { ...callOptions(given), type: 'chat' })),
  },
  broadcast: {
    operands: 'GROUP',
    flags: groupCall,
    help: 'talk to a group once, with no reply',
    async run(radio, [group], given) {
      await radio.place(radio.client.callGroup(radio.uri(group), { ...callOptions(given), broadcast: true }));
      await radio.talk();
    },
  },
  private: {
    operands: 'USER',
    flags: [...anyCall, 'auto', 'manual', 'forced', 'duplex', 'encrypted'],
    help: 'call one user',
    run(radio, [user], given) {
      const answerMode = oneOf(given, ['auto', 'manual', 'forced']);
      const options = { ...callOptions(given), answerMode, floorControl: !given.duplex, encrypted: given.encrypted };
      return radio.place(radio.client.callUser(radio.uri(user), options));
    },
  },
  first: {
    operands: 'USER...',
    flags: anyCall,
    help: 'ring several users, and talk with the first who answers',
    run: (radio, users, given) => radio.place(radio.client.callFirstToAnswer(uris(radio, users), callOptions(given))),
  },
  rejoin: {
    operands: '',
    help: 'go back into the last group call',
    run: (radio) => radio.place(radio.client.rejoin(radio.lastGroupCall ?? fail('there has been no group call'))),
  },
  answer: {
    operands: '',
    help: 'answer the call that is ringing',
    run(radio) {
      radio.select(ringing(radio));
      return radio.expectCall().answer();
    },
  },
  decline: { operands: '', help: 'decline it', run: (radio) => ringing(radio).decline() },
  hangup: { operands: '', help: 'leave the call', run: (radio) => radio.expectCall().hangUp() },
  talk: {
    operands: '[FILE]',
    flags: ['for'],
    help: 'take the floor, and send the microphone, or a WAV or AMR-WB file',
    async run(radio, [file], { for: seconds }) {
      if (seconds !== undefined && !(Number(seconds) > 0)) fail('--for takes a number of seconds');
      const speech = file ? await loadSpeech(file) : undefined;
      const timer = seconds === undefined ? undefined : setTimeout(() => radio.release(), 1000 * Number(seconds));
      await radio.talk(speech).finally(() => clearTimeout(timer));
    },
  },
  release: { operands: '', help: 'stop talking, or leave the queue', run: (radio) => radio.release() },
  emergency: {
    operands: '',
    flags: ['alert', 'at'],
    help: 'make the call an emergency call',
    run: (radio, _, { alert, at }) => radio.expectCall().upgrade('emergency', { alert, location: locationOf(at) }),
  },
  peril: {
    operands: '',
    help: 'make it an imminent peril call',
    run: (radio) => radio.expectCall().upgrade('imminent-peril'),
  },
  normal: {
    operands: '',
    flags: ['alert'],
    help: "cancel the call's priority, and this radio's own emergency",
    async run(radio, _, { alert }) {
      if (radio.call && (radio.call.priority !== 'normal' || alert)) await radio.call.downgrade({ cancelAlert: alert });
      radio.client.inEmergency = false;
    },
  },
  alert: {
    operands: 'GROUP',
    flags: ['at'],
    help: 'send an emergency alert',
    async run(radio, [group], { at }) {
      await radio.client.alert(radio.uri(group), { location: locationOf(at) });
      radio.say(`${group}: alert raised`);
    },
  },
  'cancel-alert': {
    operands: 'GROUP [USER]',
    help: "cancel this radio's alert, or another user's",
    async run(radio, [group, user]) {
      await radio.client.cancelAlert(radio.uri(group), { user: user && radio.uri(user) });
      radio.say(`${group}: alert cancelled`);
    },
  },
  'cancel-emergency': {
    operands: 'GROUP',
    help: "end a group's emergency from outside its call",
    async run(radio, [group]) {
      await radio.client.cancelEmergency(radio.uri(group));
      radio.say(`${group}: emergency cancelled`);
    },
  },
  groups: {
    operands: '',
    help: 'list your groups',
    async run(radio) {
      await radio.client.watchConfiguration();
      for (const { id, name, type, encrypted } of radio.client.groups) {
        radio.say([radio.names([id]), name, type, encrypted && 'encrypted'].filter(Boolean).join(', '));
      }
    },
  },
  affiliate: {
    operands: 'GROUP...',
    help: "take these groups' calls",
    run: (radio, groups) => radio.client.affiliate(...uris(radio, groups)),
  },
  deaffiliate: {
    operands: 'GROUP...',
    help: 'take them no longer',
    run: (radio, groups) => radio.client.deaffiliate(...uris(radio, groups)),
  },
  text: {
    operands: 'USER WORDS...',
    help: 'send a message to a user; mcptt is the control room',
    run: (radio, [user, ...words]) => sendText(radio, 'toUser', user, words),
  },
  'text-group': {
    operands: 'GROUP WORDS...',
    help: 'send a message to a group',
    run: (radio, [group, ...words]) => sendText(radio, 'toGroup', group, words),
  },
  report: {
    operands: 'STATUS [GROUP]',
    help: 'send a status, such as on-scene, to the control room and to a group',
    run: (radio, [status, group]) => sendStatus(radio, status, group),
  },
  position: {
    operands: '',
    flags: ['at'],
    help: 'share the position in --at from now on; without it, stop',
    run: (radio, _, { at }) => radio.client.location.set(locationOf(at)),
  },
  locate: { operands: 'USER', help: 'ask where a user is', run: (radio, [user]) => locate(radio, user) },
  'call-back': {
    operands: '[USER]',
    flags: ['urgent', 'cancel'],
    help: 'ask a user, or the control room, to call you',
    async run(radio, [name], { urgent, cancel }) {
      const [{ users }, user] = [radio.client, name ? radio.uri(name) : undefined];
      await (cancel
        ? users.cancelCallBack(user)
        : users.requestCallBack(user, { urgency: urgent ? 'high' : 'normal' }));
      radio.say(`call back ${cancel ? 'cancelled' : 'requested'}`);
    },
  },
  move: {
    operands: 'USER TO [FROM]',
    help: 'move another user into a group, and out of one',
    async run(radio, [user, to = '', from]) {
      await radio.client.users.move(radio.uri(user), {
        affiliate: [radio.uri(to)],
        deaffiliate: from ? [radio.uri(from)] : [],
      });
      radio.say(`${user} has been moved to ${to}`);
    },
  },
  mode: {
    operands: 'auto|manual',
    help: 'set how calls are answered',
    async run(radio, [mode]) {
      await radio.client.setAnswerMode(
        mode === 'auto' || mode === 'manual' ? mode : fail('the mode is auto or manual'),
      );
      radio.say(`answer mode: ${mode}`);
    },
  },
  session: { operands: '', help: 'set up a pre-established session', run: (radio) => radio.preEstablish() },
  'end-session': {
    operands: '',
    help: 'release it',
    run: (radio) => (radio.client.session ?? fail('there is no pre-established session')).release(),
  },
  who: {
    operands: '',
    help: 'show who is in the group call, and follow the changes',
    run(radio) {
      const call = radio.expectCall();
      if (call.participants.length === 0) return call.watchParticipants();
      return radio.say(`in the call: ${radio.names(call.participants)}`, call);
    },
  },
  select: {
    operands: 'GROUP|USER',
    help: 'choose the call that commands act on',
    run(radio, [name]) {
      const call = radio.client.calls.find(({ group, peer }) => (group ?? peer) === radio.uri(name));
      radio.select(call ?? fail(`there is no call with ${name}`));
    },
  },
  status: { operands: '', help: 'show the affiliations and calls', run: (radio) => radio.say(status(radio)) },
  wait: {
    operands: 'call|speech|end|SECONDS',
    help: 'in a script: wait for a call, a whole talk burst, the last call to end, or a time',
    run: (radio, [what]) => wait(radio, what),
  },
  help: {
    operands: '[COMMAND]',
    help: "list the commands, or one's flags",
    run: (radio, [name]) => radio.say(help(name)),
  },
  quit: { operands: '', help: 'leave every call and stop', run: (radio) => radio.emit('quit') },
};

export async function execute(radio: Radio, line: string): Promise<void> {
  const words = splitWords(line);
  const [name, ...args] = words;
  if (name === undefined || name.startsWith('#')) return;
  const command = commandNamed(name);
  // The words of a message are not flags, whatever they begin with.
  const { values, positionals } = parse(name, command.operands.endsWith('WORDS...') ? ['--', ...args] : args);
  const declared = command.operands.split(' ').filter(Boolean);
  const least = declared.filter((operand) => !operand.startsWith('[')).length;
  const most = command.operands.endsWith('...') ? Infinity : declared.length;
  const fits = Object.keys(values).every((given) => command.flags?.includes(given as Flag));
  if (!fits || positionals.length < least || positionals.length > most) fail(`usage: ${usage(name)}`);
  await command.run(radio, [positionals[0] ?? '', ...positionals.slice(1)], values);
}

function parse(name: string, args: string[]): { values: Flags; positionals: string[] } {
  try {
    return parseArgs({ args, options: flags, allowPositionals: true });
  } catch {
    return fail(`usage: ${usage(name)}`);
  }
}

function commandNamed(name: string): RadioCommand {
  return (Object.hasOwn(commands, name) && commands[name]) || fail(`there is no command "${name}": try "help"`);
}

function usage(name: string): string {
  const { operands, flags: names = [] } = commandNamed(name);
  const values: Partial<Record<Flag, string>> = { at: '=LAT,LON', for: '=SECONDS' };
  const options = names.map((each) => `[--${each}${values[each] ?? ''}]`);
  return [name, operands, ...options].filter(Boolean).join(' ');
}

function help(name: string): string {
  if (name) return `${usage(name)}\n  ${commandNamed(name).help}`;
  const rows = Object.entries(commands).map(([each, { operands, help }]) => `${each} ${operands}`.padEnd(30) + help);
  return [`${'Space, on an empty line'.padEnd(30)}push to talk; again to release`, ...rows].join('\n');
}

function status(radio: Radio): string {
  const { user, registered, affiliations, calls, session, inEmergency } = radio.client;
  const traits = [
    registered ? 'registered' : 'reconnecting',
    session && 'pre-established',
    inEmergency && 'IN EMERGENCY',
  ];
  return [
    `${user}: ${traits.filter(Boolean).join(', ')}`,
    `affiliated to ${radio.names(affiliations) || 'no group'}`,
    describeSharing(radio),
    ...calls.map(
      (call) => `${call === radio.call ? '*' : ' '} ${radio.title(call)}: ${radio.describe(call)}, ${call.state}`,
    ),
  ].join('\n');
}

function callOptions(given: Flags): CallOptions {
  const priority = oneOf(given, ['emergency', 'peril']);
  return {
    priority: priority === 'peril' ? 'imminent-peril' : priority,
    alert: given.alert,
    location: locationOf(given.at),
    privacy: given.privacy,
    onDemand: given['on-demand'],
  };
}

function oneOf<Name extends Flag>(given: Flags, names: readonly Name[]): Name | undefined {
  const chosen = names.filter((name) => given[name]);
  return chosen.length > 1 ? fail(`give only one of --${chosen.join(' and --')}`) : chosen[0];
}

function locationOf(text: string | undefined): Location | undefined {
  if (text === undefined) return undefined;
  const [, latitude, longitude] =
    /^(-?[\d.]+),(-?[\d.]+)$/.exec(text) ?? fail('--at takes degrees, as in --at=52.52,13.40');
  return { latitude: Number(latitude), longitude: Number(longitude) };
}

function uris(radio: Radio, names: readonly string[]): string[] {
  return names.map((name) => radio.uri(name));
}

function ringing({ client }: Radio): Call {
  return client.calls.findLast(({ state }) => state === 'ringing') ?? fail('no call is ringing');
}

function fail(message: string): never {
  throw new Error(message);
}
