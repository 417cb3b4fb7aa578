import { Gauge } from 'prom-client';
import { closeCodes } from '../../../shared/console/link.ts';
import { frameMilliseconds } from '../../../shared/rtp/amr-wb-frame.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { HttpError } from '../http/http-error.ts';
import type { AdminContext } from '../http/server.ts';
import { framesFor } from '../position/batching.ts';
import { Radio } from './radio.ts';

const openedTopic = 'radio-opened';
const directoryDelay = 500;

interface Opened {
  readonly node: string;
  readonly key: string;
}

/** The radios at this admin node, one for each user and device. */
export class Radios {
  readonly #context: AdminContext;
  readonly #radios = new Map<string, Radio>();
  readonly #closing = new Set<Promise<unknown>>();
  readonly #unsubscribe: (() => void)[];
  #directoryNews: Timer | undefined;

  constructor(context: AdminContext) {
    const { clock, cluster, directory, telemetry } = context;
    this.#context = context;
    this.#unsubscribe = [
      cluster.subscribe(openedTopic, (opened) => this.#openedElsewhere(opened as Opened)),
      directory.onChange(() => {
        this.#directoryNews ??= clock.after(directoryDelay, () => {
          this.#directoryNews = undefined;
          for (const radio of this.#radios.values()) radio.directoryChanged();
        });
      }),
    ];
    const gauge: Gauge<'state'> = new Gauge({
      name: 'mcptt_browser_radios',
      help: 'Radios in browsers at this admin node: connected, or kept for a page that has lost its link',
      labelNames: ['state'],
      registers: [telemetry.registry],
      collect: () => {
        const connected = [...this.#radios.values()].filter((radio) => radio.connected).length;
        gauge.set({ state: 'connected' }, connected);
        gauge.set({ state: 'away' }, this.#radios.size - connected);
      },
    });
  }

  /** The device's radio, which is made if it has none. Throws an HttpError if the node is full. */
  of(user: Identity, device: string): Radio {
    const { cluster } = this.#context;
    const key = `${user} ${device}`;
    const known = this.#radios.get(key);
    if (known) return known;
    this.#makeRoom(user);
    // The page is sent several frames at a time anyway, so the node need not read a datagram for each.
    const ptime = framesFor(this.#radios.size) * frameMilliseconds;
    const radio = new Radio(this.#context, user, ptime, (closing) => {
      const closed: Promise<unknown> = closing.then(() => this.#closing.delete(closed));
      this.#closing.add(closed);
      this.#radios.delete(key);
    });
    this.#radios.set(key, radio);
    cluster.publish(openedTopic, { node: cluster.node, key } satisfies Opened);
    return radio;
  }

  async close(): Promise<void> {
    for (const unsubscribe of this.#unsubscribe) unsubscribe();
    this.#directoryNews?.cancel();
    for (const radio of this.#radios.values()) radio.close();
    await Promise.all(this.#closing);
  }

  #openedElsewhere({ node, key }: Opened): void {
    if (node !== this.#context.cluster.node)
      this.#radios.get(key)?.close(closeCodes.replaced, 'The radio is open in another tab');
  }

  /** Those whose page is away give way first. More clients than the registrar allows would keep replacing each other. */
  #makeRoom(user: Identity): void {
    const { config, telemetry } = this.#context;
    const all = [...this.#radios.values()];
    const own = all.filter((radio) => radio.user === user);
    if (own.length >= config.calls.maxClients) {
      (own.find(({ connected }) => !connected) ?? own[0])?.close(
        closeCodes.replaced,
        'You have opened the radio on too many devices',
      );
    }
    if (this.#radios.size >= config.admin.maxRadios) all.find(({ connected }) => !connected)?.close();
    if (this.#radios.size < config.admin.maxRadios) return;
    telemetry.limitReached('radios');
    throw new HttpError(503, 'this server has too many radios');
  }
}
