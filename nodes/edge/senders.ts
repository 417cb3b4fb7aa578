import { isIP } from 'node:net';
import { LRUCache } from 'lru-cache';
import { passwordIdOf, type User } from '../../shared/actor/directory.ts';
import type { SipAddress } from '../../shared/address/host-port.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { readCredentials } from '../../shared/sip/digest.ts';
import { anonymous, domainOf, type Identity, toIdentity, userPartOf } from '../../shared/sip/identity.ts';
import { keyOf } from '../../shared/sip/stack/link.ts';
import type { ServerTransaction } from '../../shared/sip/stack/seam.ts';
import type { Edge } from './edge.ts';
import type { ErrorResponse } from './error-response.ts';

/** Whom a request is from. */
export interface Sender {
  readonly id?: Identity;
  readonly proven: boolean;
  /** It gave the password of a node that acts for the user. */
  readonly byNode?: boolean;
  /** It gave the user's own password, which has this `passwordIdOf`. */
  readonly passwordId?: string;
  /** It gave a digest with an old or used nonce. */
  readonly stale?: boolean;
}

/** TS 24.379 4.4. */
const unknownUser: ErrorResponse = { status: 404, cause: '141 user unknown to the participating function' };
const notYours: ErrorResponse = { status: 403, cause: "the identity is not the authenticated user's" };

/** Finds the user behind a request of a client or a trusted peer. */
export class Senders {
  readonly #edge: Edge;
  /** Who has given a password on each flow. It names the sender of an anonymous request, and proves nothing. */
  readonly #flows = new LRUCache<string, Identity | 'several'>({ maxSize: 200_000, sizeCalculation: () => 1 });

  constructor(edge: Edge) {
    this.#edge = edge;
  }

  knows(source: SipAddress): boolean {
    return this.#flows.has(keyOf(source));
  }

  forget(source: SipAddress): void {
    this.#flows.delete(keyOf(source));
  }

  /** The user whose identity a trusted peer asserts. */
  asserted(identity: Identity | undefined, inDialog: boolean): Sender | ErrorResponse {
    const user = this.#userAt(identity);
    return user || inDialog ? { id: user?.id, proven: true } : unknownUser;
  }

  claimed(
    { request, coreHeaders, source }: ServerTransaction,
    content: SipContent,
    inDialog: boolean,
  ): Sender | ErrorResponse {
    const { authenticator, config, directory } = this.#edge;
    const registers = request.method === 'REGISTER';
    const named = registers
      ? toIdentity(coreHeaders.to.uri)
      : (content.preferredIdentity ?? toIdentity(coreHeaders.from.uri));
    const claimed = this.#userAt(named);
    const credentials = readCredentials(request, config.domain);
    const proof = credentials?.response ? authenticator.verify(credentials, request.method, source) : undefined;
    if (proof === undefined || proof.outcome === 'stale') {
      const user = (credentials && directory.userByDigestName(credentials.username)) ?? claimed;
      const id = user?.id ?? (named === undefined || isAnonymous(named) ? this.#soleUserOf(source) : undefined);
      return { id, proven: false, stale: proof !== undefined };
    }
    if (proof.outcome !== 'accepted') return proof.refusal;
    const { id } = proof.user;
    if (!inDialog && (claimed || registers) && claimed?.id !== id) return notYours;
    const before = this.#flows.get(keyOf(source));
    this.#flows.set(keyOf(source), before === undefined || before === id ? id : 'several');
    return { id, proven: true, byNode: proof.byNode, passwordId: proof.byNode ? undefined : passwordIdOf(proof.user) };
  }

  #soleUserOf(source: SipAddress): Identity | undefined {
    const known = this.#flows.get(keyOf(source));
    return known === 'several' ? undefined : known;
  }

  /** A client that was set up with the server's address puts that in place of the domain. */
  #userAt(id: Identity | undefined): User | undefined {
    if (id === undefined) return undefined;
    const { directory, config } = this.#edge;
    const user = directory.userBySipId(id) ?? directory.user(id);
    if (user) return user;
    const host = domainOf(id) ?? '';
    const ours = isIP(host) !== 0 || host.startsWith('[') || host === config.sip.advertise?.toLowerCase();
    return ours ? directory.userByDigestName(userPartOf(id)) : undefined;
  }
}

/**
 * A partner may assert only its own groups and users. Its group's controlling function may name anyone as the caller;
 * its non-controlling function also names another system's temporary group, beside its own constituent. Any other
 * request may name a group only as its target.
 */
export function partnerSender(
  domain: string,
  from: string,
  content: SipContent,
  inDialog: boolean,
): Sender | ErrorResponse {
  const { callingGroup, associatedGroup, callingUser, requestUri } = content.info ?? {};
  const isItsOwn = (id: Identity | undefined): boolean => id !== undefined && domainOf(id) === domain;
  const named = callingGroup === requestUri && !isItsOwn(callingGroup) ? undefined : callingGroup;
  const group = named && !isItsOwn(named) && isItsOwn(associatedGroup) ? associatedGroup : named;
  const id = [group, callingUser, content.assertedIdentity, toIdentity(from)].find((one) => one && !isAnonymous(one));
  if (isItsOwn(id)) return { id, proven: true };
  return inDialog ? { proven: true } : { status: 403, cause: 'a partner may assert only identities of its own domain' };
}

/** RFC 3323 4.1.1.3. */
function isAnonymous(id: Identity): boolean {
  return domainOf(id) === domainOf(anonymous) || userPartOf(id).toLowerCase() === userPartOf(anonymous);
}
