import { FloorServer } from '../../nodes/media/floor/server.ts';
import { floor } from '../../shared/config/sections/media.ts';
import { decodeControlPackets } from '../../shared/floor/control-packet.ts';
import { encodeFloorMessage } from '../../shared/floor/floor-message.ts';
import { VirtualClock } from '../support/virtual-clock.ts';

export const user = (name: string) => (name.includes('@') ? `sip:${name}` : `sip:${name}@example.org`);

/** What is left of a message after the wire. */
export const wired = (message) => decodeControlPackets(encodeFloorMessage(message, 1))[0].message;

/** Such as `taken ann`, `deny 1` or `position 2`. */
function brief({ type, reject, queue, grantedParty }) {
  if (type === 'queue-position-info') return `position ${queue.position}`;
  return [type, reject?.cause, grantedParty?.replace(/^sip:|@.*/g, '')].filter(Boolean).join(' ');
}

/** One floor control on virtual time, with no sockets. */
export function floorRig({ rules = {}, settings = {}, Control = FloorServer, clock = new VirtualClock(0) } = {}) {
  const rig = {
    clock,
    rules: { mode: 'controlling', priority: 'normal', ...rules },
    inactive: 0,
    replaying: false,
    context: {
      clock,
      settings: floor.parse(settings),
      domain: 'example.org',
      rules: () => rig.rules,
      changed: () => {},
      count: () => {},
      replaying: () => rig.replaying,
      inactive: () => rig.inactive++,
    },
    control: undefined,

    join(name: string, terms = {}, joining = {}, deliver = undefined) {
      const party = {
        participant: { id: name, role: 'user', user: user(name), queueing: true, maxPriority: 20, ...terms },
        messages: [],
        deliver,
        granted: false,
        send(message) {
          party.messages.push(wired(message));
          party.deliver?.(wired(message));
        },
        /** What has come since the last look. */
        news: () => party.messages.splice(0).map(brief),
        say: (message) => rig.control.receive(party, wired(message), 77),
        press: (priority?: number) => party.say({ type: 'request', priority }),
        release: () => party.say({ type: 'release' }),
        speak: () => rig.control.speech(party),
        /** Talks for this long. True if every packet was to be forwarded. */
        talk(milliseconds: number) {
          let heard = true;
          for (let at = 0; at < milliseconds; at += 100) {
            heard = party.speak() && heard;
            clock.advance(100);
          }
          return heard;
        },
        update(terms, joining = {}) {
          Object.assign(party.participant, terms);
          return rig.control.join(party, joining);
        },
      };
      party.granted = rig.control.join(party, joining);
      return party;
    },

    /** Participants that have read their first message. */
    seat(...names) {
      const parties = names.map((name) => (Array.isArray(name) ? rig.join(...name) : rig.join(name)));
      for (const party of parties) party.news();
      return parties;
    },
  };
  rig.control = new Control(rig.context);
  return rig;
}
