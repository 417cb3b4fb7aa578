import { passwordIdOf, type User } from '../../shared/actor/directory.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { AnswerMode } from '../../shared/bodies/documents.ts';
import type { Flow, SipRequest } from '../../shared/messages/edge.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { sameFlow } from '../dialog/usage.ts';

/** One registered Contact (RFC 3261 10). */
export interface Binding {
  /** The Contact and Call-ID of its REGISTER. No Call-ID: a trusted core's PUBLISH made the binding. */
  contact: string;
  callId?: string;
  /** RFC 5626. */
  regId?: number;
  /** The Contact lacks the MCPTT feature tags. */
  otherService?: boolean;
  flow: Flow;
  target: string;
  routes: readonly string[];
  expiresAt: number;
}

/** One of the user's registered clients: the binding that requests go to, its service settings and affiliations. */
export interface Client extends Binding {
  /** Ours, because a client ID may come late, or never. */
  readonly key: string;
  readonly user: Identity;
  clientId?: string;
  instance?: string;
  /** Its other bindings. The first takes over when the one in use ends. */
  standby?: readonly Binding[];
  registeredAt: number;
  /** Of the password that it registered or logged in with. Absent if only a core, an outside issuer or our node vouched for it. */
  passwordId?: string;
  /** It is a console, and is invited to these groups' priority calls. */
  consoleGroups?: readonly Identity[];
  /** It has passed service authorisation (TS 24.379 7.3). */
  authorised?: boolean;
  answerMode?: AnswerMode;
  /** An admin node has said that this is the client of a console. */
  isConsole?: boolean;
  settingsTag?: string;
  groups: Readonly<Record<Identity, 'affiliating' | 'affiliated'>>;
  /** Set once the client has chosen its own groups, which ends `autoAffiliate` for it. */
  affiliationTag?: string;
  /** The p-id to echo until the publication is settled. */
  publicationId?: string;
}

export const clients = (turn: Turn): Table<Client> => turn.table<Client>('clients');

export function authorisedClients(turn: Turn): Client[] {
  return clients(turn)
    .rows()
    .filter(({ authorised }) => authorised);
}

export function groupsOf(client: Client): Identity[] {
  return Object.keys(client.groups) as Identity[];
}

/** What documents call the client, also one that gave no client ID. */
export function publicIdOf({ clientId, instance, key }: Client): string {
  return clientId ?? instance ?? `client-${key}`;
}

export function newestFirst(all: Client[]): Client[] {
  return all.sort((one, other) => other.registeredAt - one.registeredAt);
}

export function clientIdOf({ content }: SipRequest): string | undefined {
  return content.info?.clientId ?? content.settings?.clientId ?? content.presence?.tuples[0]?.id;
}

/** The client that sent a request. Without proof of the sender, only those registered on its flow are considered. */
export function clientOf(turn: Turn, request: SipRequest): Client | undefined {
  const all = newestFirst(clients(turn).rows());
  const onFlow = all.filter((client) =>
    [client, ...(client.standby ?? []).filter(({ expiresAt }) => expiresAt > turn.now)].some(({ flow }) =>
      sameFlow(flow, request.transaction.flow),
    ),
  );
  const possible = onFlow.length > 0 || !request.proven ? onFlow : all;
  if (possible.length <= 1) return possible[0];
  const id = clientIdOf(request);
  return (
    possible.find(({ clientId, instance }) => id !== undefined && (clientId ?? instance) === id) ??
    possible.find(({ contact }) => contact === request.content.contact?.uri) ??
    possible[0]
  );
}

/** A client that registered with another password than the user's present one is cut off. */
export function hasOldPassword(user: User, passwordId: string | undefined): boolean {
  return passwordId !== undefined && passwordId !== passwordIdOf(user);
}
