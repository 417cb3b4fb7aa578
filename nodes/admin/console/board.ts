import { talksEncrypted } from '../../../shared/actor/encryption.ts';
import type { Directory } from '../../../shared/actor/directory.ts';
import { isRecorded } from '../../../shared/actor/recording.ts';
import type { Config } from '../../../shared/config/config.ts';
import {
  type Board,
  type CallSummary,
  type GroupSummary,
  type Roll,
  shownNames,
} from '../../../shared/console/protocol.ts';
import { matcherFor, sortByName } from '../../../shared/input/search.ts';
import type { FloorReport } from '../../../shared/messages/media.ts';
import type { CallReport, GroupReport } from '../../../shared/messages/operator.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { coversAlarm } from '../api/alarms.ts';
import { Caller } from '../http/caller.ts';
import type { CheckedWatch } from './page-message.ts';
import { groupsIn, type Survey } from './survey.ts';
import type { Units } from './units.ts';

const shownAlarms = 100;
const shownOnRoll = 100;

interface Sources {
  readonly directory: Directory;
  readonly config: Config;
  readonly units: Units;
}

const named = (id: Identity, directory: Directory): { id: Identity; name?: string } => ({
  id,
  name: directory.user(id)?.name,
});

type Floors = ReadonlyMap<string, FloorReport | undefined>;

/** What one console shows. Its size does not depend on the size of a group or of the platform. */
export function boardOf(watch: CheckedWatch, caller: Caller, survey: Survey, floors: Floors, sources: Sources): Board {
  const { stale } = survey;
  const { directory } = sources;
  const alarms = survey.alarms.filter((alarm) => coversAlarm(directory, caller, alarm));
  const page = survey.calls.get(watch.callsAfter);
  const selected =
    watch.selected && caller.covers({ group: watch.selected }) ? survey.groups.get(watch.selected) : undefined;
  const surveyed = groupsIn(watch).filter((id) => survey.groups.has(id) && caller.covers({ group: id }));
  return {
    alarms: alarms.slice(0, shownAlarms),
    moreAlarms: Math.max(0, alarms.length - shownAlarms),
    calls: page?.items.filter((call) => caller.coversCall(call)).map((call) => callSummary(call, floors)) ?? [],
    nextCalls: page?.next,
    groups: surveyed.flatMap((id) => groupSummary(id, survey.groups.get(id), floors, sources) ?? []),
    roll: selected && rollOf(selected, watch.search, sources),
    stale,
  };
}

function callSummary({ participants, ...call }: CallReport, floors: Floors): CallSummary {
  const { talker, queue = [] } = floors.get(call.id) ?? {};
  const first = participants.slice(0, shownNames).map(({ user }) => user);
  return {
    ...call,
    connected: participants.reduce((count, { state }) => count + Number(state === 'connected'), 0),
    others: first.filter((user) => user !== call.initiator),
    talker,
    queue: queue.slice(0, shownOnRoll),
  };
}

function groupSummary(
  id: Identity,
  report: GroupReport | undefined,
  floors: Floors,
  sources: Sources,
): GroupSummary | undefined {
  const { directory } = sources;
  const group = directory.group(id);
  const { affiliated = [], call } = report ?? {};
  return (
    group && {
      id,
      type: group.type,
      disabled: group.disabled,
      recorded: isRecorded(sources, id),
      encrypted: talksEncrypted(sources.directory, id),
      constituents: group.constituents,
      patches: directory.temporaryGroupsOf(id),
      affiliated: affiliated.length,
      firstAffiliated: sortByName(affiliated.slice(0, shownOnRoll), (user) => named(user, directory)).slice(
        0,
        shownNames,
      ),
      call: call && callSummary(call, floors),
    }
  );
}

function rollOf(
  { id: group, affiliated, call }: GroupReport,
  search: string | undefined,
  { directory, units }: Sources,
): Roll {
  const matches = matcherFor(search);
  const found = search ? affiliated.filter((id) => matches(named(id, directory))) : affiliated;
  const states = new Map(call?.participants.map(({ user, state }) => [user, state]));
  const shown = sortByName(found.slice(0, shownOnRoll), (id) => named(id, directory));
  const users = shown.map((id) => ({ id, state: states.get(id), status: units.get(id)?.status }));
  return { group, users, more: found.length - shown.length };
}
