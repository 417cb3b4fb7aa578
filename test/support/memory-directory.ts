import type { Directory } from '../../shared/actor/directory.ts';
import type { Config } from '../../shared/config/config.ts';
import { Draft } from '../../shared/directory/draft.ts';
import { Entries } from '../../shared/directory/entries.ts';
import { readDirectory } from '../../shared/directory/file.ts';
import { mergeFile } from '../../shared/directory/merge.ts';
import type { Identity } from '../../shared/sip/identity.ts';

export interface MemoryDirectory extends Directory {
  /** Replaces the contents, and returns the ids of what changed. */
  load(contents: unknown): Identity[];
}

/** A directory with no store and no timers, from an object spelt as directory.yaml is: for running actors on their own. */
export function memoryDirectory(config: Config, contents: unknown): MemoryDirectory {
  const entries = new Entries(config.domain);
  const load = (value: unknown): Identity[] => {
    const draft = new Draft(entries, config);
    mergeFile(readDirectory(value, config.domain), entries, draft);
    return entries.apply(draft.finish()).map(({ id }) => id);
  };
  load(contents);
  return {
    load,
    user: (id) => entries.user(id),
    userBySipId: (sipId) => entries.userBySipId(sipId),
    userByDigestName: (name) => entries.userByDigestName(name),
    group: (id) => entries.group(id),
    groupsOf: (user) => entries.groupsInProfileOf(user),
    groupFailure: () => undefined,
    temporaryGroupsOf: (id) => entries.temporaryGroupsOf(id),
  };
}
