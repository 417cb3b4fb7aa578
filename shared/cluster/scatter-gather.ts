import type { Logger } from 'pino';
import type { Clock } from '../time/clock.ts';
import type { Bus } from './bus.ts';

interface Question {
  readonly node: string;
  readonly id: number;
  readonly topic: string;
  readonly request: unknown;
}

interface Answer {
  readonly node: string;
  readonly id: number;
  /** Empty from a node that has nothing on the topic. */
  readonly values: unknown[];
}

const answerTimeout = 2000;

/** Every node answers every question, if only with nothing, so that the asker knows when it has heard all. */
export class ScatterGather {
  readonly #node: string;
  readonly #bus: Bus;
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #handlers = new Set<{ readonly topic: string; readonly handle: (request: unknown) => unknown }>();
  readonly #open = new Map<number, { receive(answer: Answer): void; finish(): void }>();
  readonly #subscriptions: (() => void)[];
  #lastId = 0;

  constructor(node: string, bus: Bus, clock: Clock, log: Logger) {
    this.#node = node;
    this.#bus = bus;
    this.#clock = clock;
    this.#log = log;
    this.#subscriptions = [
      bus.subscribe('questions', (packet) => {
        const question = packet as Question;
        if (question.node === node) return;
        void this.#answerLocally(question).then((answer) => bus.publish(`answers.${question.node}`, answer));
      }),
      bus.subscribe(`answers.${node}`, (packet) => this.#open.get((packet as Answer).id)?.receive(packet as Answer)),
    ];
  }

  answer(topic: string, handle: (request: unknown) => unknown): () => void {
    const handler = { topic, handle };
    this.#handlers.add(handler);
    return () => void this.#handlers.delete(handler);
  }

  gather(topic: string, request: unknown, others: readonly string[]): Promise<unknown[]> {
    const question = { node: this.#node, id: ++this.#lastId, topic, request };
    const awaited = new Set([this.#node, ...others]);
    const values: unknown[] = [];
    return new Promise((resolve) => {
      const finish = (): void => {
        timer.cancel();
        this.#open.delete(question.id);
        resolve([...values]);
      };
      const receive = (answer: Answer): void => {
        if (awaited.delete(answer.node)) values.push(...answer.values);
        if (awaited.size === 0) finish();
      };
      const timer = this.#clock.after(answerTimeout, finish);
      this.#open.set(question.id, { receive, finish });
      if (others.length > 0) this.#bus.publish('questions', question);
      void this.#answerLocally(question).then(receive);
    });
  }

  close(): void {
    for (const unsubscribe of this.#subscriptions) unsubscribe();
    for (const question of this.#open.values()) question.finish();
  }

  async #answerLocally({ id, topic, request }: Question): Promise<Answer> {
    const values: unknown[] = [];
    for (const handler of this.#handlers) {
      try {
        if (handler.topic === topic) values.push(await handler.handle(request));
      } catch (error) {
        this.#log.warn({ err: error, topic }, 'a question from another node went unanswered');
      }
    }
    return { node: this.#node, id, values };
  }
}
