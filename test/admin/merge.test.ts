import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { refuseSamplePasswords } from '../../shared/directory/sample-passwords.ts';
import { openNode, sip, stores, useStores } from './node.ts';

const { fresh } = useStores();
const [ann, bob, cat, dan, fire] = ['ann', 'bob', 'cat', 'dan', 'fire'].map(sip);

describe.each(stores)('directory.yaml and the API, in %s', (store) => {
  async function platform() {
    const settings = await fresh(store);
    const directory = join(settings.dataDir, 'directory.yaml');
    let node;
    return async function restart(contents, more = {}) {
      await node?.close();
      writeFileSync(directory, typeof contents === 'string' ? contents : JSON.stringify(contents));
      node = await openNode({ ...settings, directory, ...more });
      return { ...node, record: (kind, id) => node.directory.entries.record(kind, id) };
    };
  }

  it('undoes no change at a restart, even if the file was saved again', async () => {
    const restart = await platform();
    const users = [{ id: ann, name: 'Ann' }, { id: bob }];
    const first = await restart({ users });
    await first.put('user', ann, { name: 'Anna' });
    await first.put('user', bob, undefined);
    await first.put('user', cat, {});
    for (const contents of [{ users }, `# saved again\n${JSON.stringify({ users: users.toReversed() })}`]) {
      const { directory } = await restart(contents);
      expect([...directory.entries.page('user')]).toEqual([{ id: ann, name: 'Anna' }, { id: cat }]);
    }
  });

  it('leaves no reference to a removed user or group, unless the file that removed it still has one', async () => {
    const restart = await platform();
    const [police, storm] = ['police', 'storm'].map(sip);
    const users = [{ id: ann }, { id: cat, callees: [bob] }];
    const groups = [{ id: fire, members: [ann, bob] }];
    const first = await restart({ users: [...users, { id: bob }], groups: [...groups, { id: police }] });
    await first.put('user', dan, { autoAffiliate: [fire, police], responsibleFor: [police], callers: [ann, bob] });
    await first.put('group', storm, { name: 'Storm', constituents: [police] });

    const { record, put } = await restart({ users, groups });
    expect(record('user', dan)).toEqual({ id: dan, autoAffiliate: [fire], responsibleFor: [], callers: [ann] });
    expect(record('group', storm)).toBeUndefined();
    expect([record('user', cat).callees, record('group', fire).members]).toEqual([[bob], [ann, bob]]);

    await put('user', ann, undefined);
    expect([record('user', dan).callers, record('group', fire).members]).toEqual([[], [bob]]);
  });

  it('warns of a patch with no name, with the name of another, or with a group of another', async () => {
    const { directory } = await (await platform())({ groups: [{ id: fire }] });
    const patch = async (name, settings) => {
      const record = { id: sip(name), constituents: [fire], ...settings };
      const { warnings } = await directory.change('test', (draft) => draft.put('group', record.id, record));
      return warnings.map(({ message }) => message);
    };
    expect(await patch('storm', { name: 'Storm' })).toEqual([]);
    expect(await patch('drill', { separateCalls: true })).toEqual(['is a temporary group with no name']);
    expect(await patch('flood', { name: 'STORM' })).toEqual([
      `has the same name as ${sip('storm')}`,
      `holds ${fire}, as does ${sip('storm')}; that group's calls and alerts go to ${sip('flood')}`,
    ]);
  });

  it("applies the file's edits key by key, and they win where both changed one key", async () => {
    const restart = await platform();
    const first = await restart({ users: [{ id: ann, name: 'Ann', maxCalls: 2, organisation: 'Fire' }] });
    await first.put('user', ann, { name: 'API', maxCalls: 2, organisation: 'Fire', disabled: true });
    const { record } = await restart({ users: [{ id: ann, name: 'File', maxCalls: 3 }] });
    expect(record('user', ann)).toEqual({ id: ann, name: 'File', disabled: true, maxCalls: 3 });
  });

  it('merges members one by one', async () => {
    const restart = await platform();
    const first = await restart({ groups: [{ id: fire, members: [ann, bob, sip('eva')] }] });
    await first.put('group', fire, { members: [{ id: ann, priority: 9 }, sip('eva'), cat] });
    const { record } = await restart({ groups: [{ id: fire, members: [{ id: ann, required: true }, bob, dan] }] });
    expect(record('group', fire).members).toEqual([{ id: ann, required: true, priority: 9 }, cat, dan]);
  });

  it('removes what was taken out of the file, and does not bring back what the API deleted', async () => {
    const restart = await platform();
    const first = await restart({ users: [{ id: ann }, { id: bob }] });
    await first.put('user', bob, undefined);
    const { directory, logs } = await restart({ users: [{ id: bob, name: 'Bob' }] });
    expect([...directory.users()]).toEqual([]);
    expect(logs.map(({ msg }) => msg)).toContainEqual(expect.stringContaining('stays deleted'));
  });

  it('removes nobody because the file is empty or wrong', async () => {
    const restart = await platform();
    await restart({ users: [{ id: ann }] });
    await expect(restart(`users:\n  - id: ${bob}\n    nam: Bob`)).rejects.toThrow('line 3: users[0].nam: unknown key');
    expect([...(await restart('')).directory.users()].map(({ id }) => id)).toEqual([ann]);
  });

  it('takes the sample passwords only while SIP is on loopback', async () => {
    const restart = await platform();
    const sample = `users:\n  - id: ${ann}\n    password: ann-secret`;
    // Nothing listens: only the directory is opened.
    const exposed = { sip: { listen: ['udp:0.0.0.0:5060'] } };
    await expect(restart(sample, exposed)).rejects.toThrow(/line 3: .*sample password.*only on loopback/);
    const local = await restart(sample);
    refuseSamplePasswords(local.config, local.directory);
    const later = await restart(sample, exposed);
    expect(() => refuseSamplePasswords(later.config, later.directory)).toThrow(`Give a new password to ${ann}`);
    await expect(later.put('user', bob, { password: 'bob-secret' })).rejects.toThrow('sample password');
    await later.put('user', ann, { password: 'her own' });
    refuseSamplePasswords(later.config, later.directory);
  });
});
