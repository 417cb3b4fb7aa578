import type { VNode } from 'preact';
import { operatorRoles } from '../../../shared/actor/directory.ts';
import { ordinaryRights, privileges } from '../../../shared/actor/rights.ts';
import type { UserReport } from '../../../shared/messages/operator.ts';
import { ApiError, get, path, useLoaded } from '../live/api.ts';
import { Names } from '../live/names.tsx';
import { Fault } from '../parts/dialog.tsx';
import type { Named } from '../parts/listing.tsx';
import { useTicks } from '../parts/time.tsx';
import type { Kind } from './editor.tsx';
import { Enrolment } from './enrolment.tsx';
import { Records } from './records.tsx';

const users: Kind = {
  noun: 'user',
  removal: 'The user leaves its groups and its calls at once.',
  columns: [['Notes', ({ disabled, homedIn }) => (disabled ? 'Disabled' : homedIn === 'iwf' && 'Radio user')]],
  fields: (user) => [
    { key: 'name', label: 'Name', kind: 'text' },
    { key: 'organisation', label: 'Organisation', kind: 'text' },
    {
      key: 'password',
      label: 'Password',
      kind: 'password',
      hint: user?.hasPassword ? 'Set. Type to replace it' : 'None',
    },
    { key: 'role', label: 'Role on the console', kind: 'choice', choices: ['', ...operatorRoles] },
    { key: 'answerMode', label: 'Answer mode', kind: 'choice', choices: ['auto', 'manual'] },
    { key: 'maxCalls', label: 'Calls at one time', kind: 'number', hint: 'Default' },
    { key: 'maxAffiliations', label: 'Affiliations at one time', kind: 'number', hint: 'Default' },
    { key: 'disabled', label: 'Disabled: may not register or call', kind: 'flag' },
    { key: 'autoAffiliate', label: 'Affiliated when it registers', kind: 'groups' },
    { key: 'deny', label: 'Rights', kind: 'rights', choices: ordinaryRights, denies: true },
    { key: 'allow', label: 'Privileges', kind: 'rights', choices: privileges },
  ],
  more: ({ id }) => (
    <>
      <Enrolment key={id} user={id} />
      <Registration user={id} />
    </>
  ),
};

export function Users(): VNode {
  return <Records kind={users} />;
}

async function clientsOf(user: string, signal: AbortSignal): Promise<UserReport['clients']> {
  try {
    return (await get<UserReport>(path`/registrations/${user}`, signal)).clients;
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return [];
    throw error;
  }
}

function Registration({ user }: { readonly user: string }): VNode {
  const clients = useLoaded((signal) => clientsOf(user, signal), [user, useTicks(5000)]);
  const groups = useLoaded(
    (signal) => get<{ items: Named[]; next?: string }>(path`/groups?member=${user}`, signal),
    [user],
  );
  const ids = groups.value?.items.map(({ id }) => id);
  return (
    <section class="more">
      <Fault text={clients.error ?? groups.error} />
      <h3>Member of</h3>
      <p>
        {ids?.length === 0 ? 'No group' : <Names ids={ids ?? []} />}
        {groups.value?.next && ', …'}
      </p>
      <h3>Registered clients</h3>
      {clients.value?.length === 0 && <p>None</p>}
      {clients.value?.map(({ contact, flow, affiliations }) => (
        <p key={contact}>
          <code>{flow}</code> {affiliations.length > 0 && 'affiliated to '}
          <Names ids={affiliations.map(({ group }) => group)} />
        </p>
      ))}
      <a href={path`#traces?user=${user}`}>Traces of this user's calls</a>
    </section>
  );
}
