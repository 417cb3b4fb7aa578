// What must hold whatever goes wrong, judged from outside the actors: on the wire, at media nodes and at clients.
import type { CommandSource } from '../../shared/actor/cluster.ts';
import { addressOf, kindOf } from '../../shared/messages/address.ts';
import type { MediaCommand } from '../../shared/messages/media.ts';
import type { GroupReport } from '../../shared/messages/operator.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import type { Radios } from './radios.ts';
import { groups, id, type System } from './system.ts';
import type { Machine } from './world.ts';

/** One final response an INVITE. */
export class Invitations {
  readonly #seen = new Map<string, { edge: Machine; finals: Map<string, { status: number; edge: Machine }> }>();

  get answered() {
    return [...this.#seen.values()].filter(({ finals }) => finals.size > 0).length;
  }

  /** `edge` receives or sends the message. */
  note(direction: 'in' | 'out', text: string, edge: Machine) {
    const header = (name: string) => new RegExp(`\r\n${name}: *(.*)`, 'i').exec(text)?.[1];
    if (!header('CSeq')?.endsWith('INVITE')) return;
    const key = `${header('Call-ID')} ${header('CSeq')} ${/branch=([^;]+)/.exec(header('Via') ?? '')?.[1]}`;
    const status = Number(/^SIP\/2.0 (\d+)/.exec(text)?.[1]);
    if (direction === 'in' && text.startsWith('INVITE') && !this.#seen.has(key))
      this.#seen.set(key, { edge, finals: new Map() });
    const seen = this.#seen.get(key);
    if (direction === 'in' || !(status >= 200) || !seen) return;
    seen.finals.set(`${status} ${header('To')}`, { status, edge });
  }

  breaches() {
    return [...this.#seen].flatMap(([key, { edge, finals }]) => {
      if (finals.size === 0 && edge.state !== 'dead') return [`no final response to ${key}`];
      // A challenge or a refusal for overload keeps no state, so a repeated INVITE may fare differently. And an edge
      // makes 487 and 408 by itself: if another has taken over from it, neither knows what the other has sent.
      const elsewhere = [...finals.values()].some((final) => final.edge !== edge);
      const kept = [...finals].filter(
        ([, { status }]) => ![401, 503].includes(status) && !([408, 487].includes(status) && elsewhere),
      );
      return kept.length > 1 ? [`final responses to ${key}: ${kept.map(([final]) => final).join(' and ')}`] : [];
    });
  }
}

/**
 * One session a group: no media node is given a group's next conference while it has the last. The only
 * exception is a conference that was lost with its core before it was stored, and so before its caller was answered.
 */
export class Sessions {
  readonly breaches: string[] = [];
  readonly #open = new Map<string, string>();
  /** By conference: the epoch of the owner that opened it. */
  readonly #openedIn = new Map<string, number>();
  readonly #stored = new Set<string>();

  noteStored(records: ReadonlyMap<string, unknown>) {
    for (const [name, row] of records)
      if (row && name.endsWith(' cells session')) this.#stored.add((row as { id: string }).id);
  }

  /** With `amnesia`, a new owner may know nothing of the last one's conference, which an audit then closes. */
  note(node: string, command: MediaCommand, { actor, epoch }: CommandSource, amnesia: boolean) {
    if (kindOf(actor) !== 'group') return;
    const key = `${node} ${actor} ${amnesia ? epoch : ''}`;
    const open = this.#open.get(key);
    if (command.type === 'close' && command.conference === open) this.#open.delete(key);
    if (command.type !== 'open') return;
    this.#openedIn.set(command.conference, epoch);
    const wasLost = open !== undefined && !this.#stored.has(open) && this.#openedIn.get(open)! < epoch;
    if (open !== undefined && open !== command.conference && !wasLost)
      this.breaches.push(`${actor} has two conferences on ${node}`);
    // A call that has moved is no longer its old node's. One that was taken for dead hears so only in an audit.
    for (const [other, conference] of this.#open) if (conference === command.conference) this.#open.delete(other);
    this.#open.set(key, command.conference);
  }
}

/** The same seen from the clients, once all is calm: whoever is in a group's call is in the one that its actor has. */
export async function strayParticipants(system: System, radios: Radios) {
  const { cluster } = system.nodes()[0]!;
  const strays: string[] = [];
  for (const group of Object.keys(groups).map(id) as Identity[]) {
    const report = (await system.world.finish(cluster.ask(addressOf('group', group), { type: 'inspect' }))) as
      GroupReport | undefined;
    const seated = report?.call?.participants.map(({ user }) => user as string) ?? [];
    for (const { user, calls } of radios.clients) {
      const count = calls.filter((call) => call.group === group && call.state === 'active').length;
      if (count > Number(seated.includes(user)))
        strays.push(`${user} is in a call of ${group} that the group does not have`);
    }
  }
  return strays;
}

const gauges = [
  'actors',
  'timers',
  'media_ports_in_use',
  'media_conferences',
  'media_endpoints',
  'unacknowledged_messages',
];

/** Nothing left when all calls end. */
export async function leftovers(system: System) {
  const metric = await system.metrics();
  // Alarms outlive their calls.
  const left = (name: string) =>
    metric(`mcptt_${name}`) - (name === 'actors' ? metric('mcptt_actors', { kind: 'alarm' }) : 0);
  return gauges.flatMap((name) => (left(name) === 0 ? [] : [`${left(name)} ${name} left`]));
}
