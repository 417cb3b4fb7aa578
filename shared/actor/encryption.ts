import type { Identity } from '../sip/identity.ts';
import { type Directory, patchOf } from './directory.ts';

/** A patch is encrypted if any of its groups is, so that patching never puts a group's speech in the clear. */
export function isEncrypted(directory: Pick<Directory, 'group'>, id: Identity | undefined): boolean {
  const group = id && directory.group(id);
  return !!group && (!!group.encrypted || group.constituents.some((one) => directory.group(one)?.encrypted));
}

/** What its members are shown: a clear group's calls are encrypted too while it is patched to an encrypted one. */
export function talksEncrypted(directory: Pick<Directory, 'group' | 'temporaryGroupsOf'>, id: Identity): boolean {
  return isEncrypted(directory, id) || isEncrypted(directory, patchOf(directory, id)?.id);
}
