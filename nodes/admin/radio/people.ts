import { talksEncrypted } from '../../../shared/actor/encryption.ts';
import { isRecorded } from '../../../shared/actor/recording.ts';
import { shortName } from '../../../shared/console/names.ts';
import type { Named, People, RadioGroup } from '../../../shared/console/radio-protocol.ts';
import { addressOf } from '../../../shared/messages/address.ts';
import { anonymous, type Identity } from '../../../shared/sip/identity.ts';
import { ask, inspect } from '../api/inspection.ts';
import type { AdminContext } from '../http/server.ts';

const maxGroups = 200;
const maxShown = 50;
/** A search looks at this many users, so that a large group cannot hold up the node. */
const maxSearched = 3000;

const byName = (one: Named, other: Named): number => one.name.localeCompare(other.name, 'en', { numeric: true });

/** So that "muller" finds "Müller". */
const folded = (text: string): string => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();

export function named({ config, directory }: AdminContext, id: string = anonymous): Named {
  if (id.endsWith('@anonymous.invalid')) return { id, name: 'Somebody' };
  if (id === `sip:mcptt@${config.domain}`) return { id, name: 'Control room' };
  const name = (directory.user(id as Identity) ?? directory.group(id as Identity))?.name;
  return { id, name: name ?? shortName(id, config.domain) };
}

/** The enabled groups that list the user, and those of an external group server that they affiliate to by default. */
export function groupsOf(context: AdminContext, user: Identity): RadioGroup[] {
  const { directory } = context;
  const ids = new Set([...(directory.user(user)?.autoAffiliate ?? []), ...directory.entries.groupsOf(user)]);
  const groups = [...ids].flatMap((id) => {
    const group = directory.group(id);
    const member = group?.members.get(user);
    if (group ? group.disabled || !member : !context.config.groupServer) return [];
    return {
      ...named(context, id),
      recorded: isRecorded(context, id),
      encrypted: talksEncrypted(context.directory, id),
      receiveOnly: member?.receiveOnly ?? false,
    };
  });
  return groups.slice(0, maxGroups).sort(byName);
}

/** A field user sees only the members of their own groups, and those whom `callees` lists. */
export async function findPeople(
  context: AdminContext,
  user: Identity,
  id: Identity | undefined,
  search: string,
): Promise<People> {
  const { directory } = context;
  const group = id && directory.group(id);
  const showsMembers = group?.members.has(user) && !group.deny.includes('conference-state');
  const report = group && showsMembers ? await ask(context, addressOf('group', group.id), inspect) : undefined;
  const affiliated = new Set(report?.affiliated);
  const words = folded(search).split(/\s+/);

  function matching(ids: Iterable<Identity>): Named[] {
    const found: Named[] = [];
    let searched = 0;
    for (const one of ids) {
      if (found.length === maxShown || searched++ === maxSearched) break;
      if (one === user || directory.user(one)?.disabled) continue;
      const person = named(context, one);
      const text = folded(`${person.name} ${shortName(one, context.config.domain)}`);
      if (words.every((word) => text.includes(word))) found.push(person);
    }
    return found.sort(byName);
  }

  function* others(): Iterable<Identity> {
    const seen = new Set(affiliated);
    const callees = directory.user(user)?.callees;
    const lists = callees
      ? [callees]
      : directory.entries.groupsOf(user).map((one) => directory.group(one)?.members.keys() ?? []);
    for (const list of lists) for (const one of list) if (seen.size < seen.add(one).size) yield one;
  }

  const present = showsMembers ? matching(affiliated) : undefined;
  const presentCount = affiliated.size - Number(affiliated.has(user));
  return { group: id, search, present, presentCount, others: matching(others()) };
}
