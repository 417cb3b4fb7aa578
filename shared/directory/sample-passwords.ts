import type { Directory, User } from '../actor/directory.ts';
import { isLoopback } from '../address/ip.ts';
import type { Config } from '../config/config.ts';
import { InputError } from '../input/problem.ts';
import { passwordDigest } from '../sip/digest.ts';

/** The users of samples/ and of the manual. The password of each is its name and `-secret`. */
const sampleNames = ['ann', 'bob', 'cat', 'dan', 'dispatcher'];

/** Whether the user's password is one that is published with this project. */
export function hasSamplePassword(user: User, realm: string): boolean {
  return sampleNames.some((name) => {
    const digest = user.digest(name, 'MD5');
    return digest !== undefined && digest === passwordDigest('MD5', name, realm, `${name}-secret`);
  });
}

/** An address by which another machine can reach SIP, if there is one. */
export function exposedHost({ sip: { listen, advertise } }: Config): string | undefined {
  return [...listen.map(({ address }) => address), advertise].find((host) => host && !isLoopback(host));
}

/** Throws an InputError if a published password could be used from another machine. */
export function refuseSamplePasswords(config: Config, directory: Directory): void {
  const exposed = exposedHost(config);
  const users = sampleNames.flatMap((name) => directory.userByDigestName(name) ?? []);
  const known = users.filter((user) => !user.disabled && hasSamplePassword(user, config.domain));
  if (!exposed || known.length === 0) return;
  throw new InputError(
    `SIP is open on ${exposed}, but the sample passwords are public and work only on loopback. ` +
      `Give a new password to ${known.map(({ id }) => id).join(', ')}, or remove them`,
  );
}
