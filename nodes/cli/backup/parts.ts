import { keepsHistory } from '../../../shared/actor/recording.ts';
import { AlarmFiles } from '../../../shared/cluster/alarm-files.ts';
import { readAlarms, restoreAlarms } from '../../../shared/cluster/alarm-store.ts';
import { readDurableRows, restoreDurableRows } from '../../../shared/cluster/durable-rows.ts';
import { type CopiedRow, readAllRows, replaceAllRows } from '../../../shared/history/copy.ts';
import { HistoryStore } from '../../../shared/history/store.ts';
import type { StoredAlarm } from '../../../shared/messages/alarm.ts';
import type { DurableRow } from '../../../shared/messages/durable.ts';
import { recordStore } from '../../../shared/security/record-store.ts';
import { secretStore } from '../../../shared/security/secret-store.ts';
import { directoryPart } from './directory.ts';
import { collect, type Part } from './part.ts';
import { withCore } from './temporary-core.ts';

const secrets: Part<[name: string, hex: string]> = {
  async *read({ cluster }) {
    for (const [name, secret] of await cluster.store.allSecrets()) yield [name, secret.toString('hex')];
  },
  async restore({ cluster }, items) {
    for await (const [name, hex] of items) await cluster.store.replaceSecret(name, Buffer.from(hex, 'hex'));
  },
};

/** Still sealed under its passphrase, if it has one. */
const masterSecret: Part<string> = {
  async *read(site) {
    const record = await secretStore(site).read();
    if (record !== undefined) yield record;
  },
  async restore(site, items) {
    for await (const record of items) await secretStore(site).replace(record);
  },
};

const records = (name: 'sessions' | 'preferences'): Part<[key: string, record: string]> => ({
  read: (site) => recordStore(site, name).entries(),
  async restore(site, items) {
    const [store, wanted] = [recordStore(site, name), new Map(await collect(items))];
    const present = (await collect(store.entries())).map(([key]) => key);
    for (const key of new Set([...present, ...wanted.keys()])) await store.update(key, () => wanted.get(key));
  },
});

/** Alarms that the site has already stay, as a restore must close none. */
const alarms: Part<StoredAlarm> = {
  async *read(site) {
    if (!site.config.cluster)
      return yield* await new AlarmFiles(site.config.dataDir, site.clock, site.telemetry.log).read();
    // Open ones first, so that one which is closed meanwhile is not missed. It is then in both, and the later counts.
    const all = await withCore(site, async (cluster) => [
      ...(await readAlarms(cluster, 'open')),
      ...(await readAlarms(cluster, 'closed')),
    ]);
    yield* new Map(all.map((alarm) => [alarm.id, alarm])).values();
  },
  async restore(site, items) {
    const all = await collect(items);
    if (all.length > 0) await withCore(site, (cluster) => restoreAlarms(cluster, all));
  },
};

/** Texts, call-back requests, statuses and positions. Those that the site has already stay. */
const messagesAndUnits: Part<DurableRow> = {
  async *read(site) {
    const { durable } = site.cluster.store;
    yield* await (durable?.read() ??
      withCore(site, (cluster) => collect(readDurableRows(cluster, site.config.domain))));
  },
  async restore(site, items) {
    const all = await collect(items);
    if (all.length > 0) await withCore(site, (cluster) => restoreDurableRows(cluster, site.config.domain, all));
  },
};

const history: Part<CopiedRow> = {
  async *read({ config }) {
    if (!keepsHistory(config)) return;
    const store = new HistoryStore(config);
    try {
      yield* readAllRows(store);
    } finally {
      await store.close();
    }
  },
  async restore({ config }, items) {
    const store = new HistoryStore(config);
    await replaceAllRows(store, items).finally(() => store.close());
  },
};

/** All that a site stores, in the order in which it is written and restored. A name never changes. */
export const parts = new Map<string, Part<unknown>>([
  ['directory', directoryPart],
  ['secrets', secrets],
  ['master-secret', masterSecret],
  ['logins', records('sessions')],
  ['preferences', records('preferences')],
  ['alarms', alarms],
  ['messages-and-units', messagesAndUnits],
  ['history', history],
]);
