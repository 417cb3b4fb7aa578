import { join } from 'node:path';
import type { Logger } from 'pino';
import { z } from 'zod';
import type { DurableRow } from '../messages/durable.ts';
import type { StoredUnit, UnitRow } from '../messages/units.ts';
import type { Clock } from '../time/clock.ts';
import { RowFile } from './row-file.ts';
import type { DurableStore } from './store.ts';

const [text, number] = [z.string(), z.number()];
const rowOf = (kind: DurableRow['kind'], shape: z.ZodRawShape): z.ZodObject =>
  z.object({ kind: z.literal(kind), row: z.object(shape) });

const shortMessage = { id: text, conversation: text, from: text, to: text, at: number };
const messageSchema = z.discriminatedUnion('kind', [
  rowOf('entry', {
    user: text,
    storedAt: number,
    waiting: z.boolean(),
    message: z.object(shortMessage).optional(),
    content: z.object({ parts: z.array(z.object({ type: text, bytes: text })) }),
  }),
  rowOf('call-back', { user: text, from: text, urgency: text, at: number }),
  rowOf('message', { ...shortMessage, recipients: number, readBy: z.array(text) }),
]);
const unitSchema = rowOf('unit', {
  user: text,
  position: z.object({ location: z.object({ latitude: number, longitude: number }), at: number }).optional(),
  status: z.object({ code: number, text, at: number }).optional(),
});

/** The names of these rows' records are those that the actors give their tables. */
function kindOfRecord(record: string): DurableRow['kind'] | undefined {
  if (record.startsWith('r inbox.')) return record.includes(' entries ') ? 'entry' : 'call-back';
  if (record.startsWith('r message-log.')) return record.includes(' messages ') ? 'message' : undefined;
  return record.startsWith('r user.') && record.endsWith(' cells unit') ? 'unit' : undefined;
}

/** An embedded platform's texts and call-back requests, and its statuses and positions: one file for each pair. */
export class DurableFiles implements DurableStore {
  readonly #messages: RowFile<DurableRow>;
  readonly #units: RowFile<UnitRow>;

  constructor(dataDir: string, clock: Clock, log: Logger) {
    const messages = { file: join(dataDir, 'messages.jsonl'), schema: messageSchema, rewriteAfter: 3_600_000 };
    const units = { file: join(dataDir, 'units.jsonl'), schema: unitSchema, rewriteAfter: 60_000 };
    this.#messages = new RowFile(messages, clock, log);
    this.#units = new RowFile(units, clock, log);
  }

  async read(): Promise<DurableRow[]> {
    return [...(await this.#messages.read()), ...(await this.#units.read())];
  }

  note(record: string, row: unknown): void {
    const kind = kindOfRecord(record);
    if (kind === undefined) return;
    if (kind !== 'unit') return this.#messages.set(record, row ? ({ kind, row } as DurableRow) : undefined, true);
    // Positions are not appended: they come by the hundred each second, and the file would be a track.
    const unit = row as StoredUnit | undefined;
    const hasNewStatus = unit?.status !== this.#units.get(record)?.row.status;
    this.#units.set(record, unit && { kind, row: unit }, hasNewStatus);
  }

  open(): void {
    this.#messages.open();
    this.#units.open();
  }

  async close(): Promise<void> {
    await Promise.all([this.#messages.close(), this.#units.close()]);
  }
}
