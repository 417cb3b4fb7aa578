// A process that renames 2000 users in each commit, for as long as it can, and prints each round that was stored.
import { withDirectory } from '../../nodes/cli/connect/cluster.ts';
import { configFrom } from '../../shared/config/load.ts';

await withDirectory(configFrom(JSON.parse(process.argv[2])), { asStored: true }, async (directory) => {
  try {
    for (let round = 1; round <= 1000; round++) {
      await directory.change('writer', (draft) => {
        for (let at = 0; at < 2000; at++) {
          const id = `sip:u${at}@example.org`;
          draft.put('user', id, { id, name: String(round) });
        }
      });
      console.log(round);
    }
  } catch (error) {
    console.error(`${error.message}; still at ${directory.user('sip:u0@example.org')?.name}`);
  }
});
