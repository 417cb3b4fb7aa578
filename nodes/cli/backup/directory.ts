import { type Entry, fileRecordOf } from '../../../shared/directory/entries.ts';
import { hashOfFile } from '../../../shared/directory/open.ts';
import { kinds } from '../../../shared/directory/records.ts';
import { readInputFile } from '../../../shared/input/text.ts';
import { withDirectory } from '../connect/cluster.ts';
import { warn } from '../connect/config-option.ts';
import { collect, type Part } from './part.ts';

/** The first item names the directory file as it was last applied. */
type Item = { readonly appliedFile: string | null } | Entry;

export const directoryPart: Part<Item> = {
  async *read({ config }) {
    const how = { preview: true, asStored: true };
    const { entries, appliedFile = null } = await withDirectory(config, how, (directory) => directory);
    yield { appliedFile };
    for (const kind of kinds) yield* entries.entries(kind);
  },

  async restore({ config }, items) {
    const all = await collect(items);
    const entries = all.filter((item) => 'kind' in item);
    const applied = all.find((item) => 'appliedFile' in item)?.appliedFile ?? undefined;
    // Beside another file, everyone who came from the old one would look removed from it.
    const isSameFile =
      config.directory !== undefined && hashOfFile(config, readInputFile(config.directory)) === applied;
    if (config.directory !== undefined && !isSameFile) {
      warn(
        `${config.directory} is not the file that the backup was made with. The next start adds what it has, and removes nobody`,
      );
    }
    await withDirectory({ ...config, directory: undefined }, { asStored: true }, (directory) =>
      directory.change(
        'a restore',
        (draft) => {
          for (const kind of kinds) {
            for (const { id } of directory.entries.entries(kind)) draft.putFromFile(kind, id, undefined, undefined);
          }
          for (const entry of entries)
            draft.putFromFile(entry.kind, entry.id, entry.record, isSameFile ? fileRecordOf(entry) : undefined);
        },
        isSameFile ? applied : '',
      ),
    );
  },
};
