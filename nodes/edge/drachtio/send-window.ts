import { linkBuffer } from './capabilities.ts';
import type { Answer } from './frames.ts';

/** The length, `#`, id and `|` that drachtio-srf puts before a command. */
const framing = 43;
/** About 3,000 INVITEs. */
const maxWaitingBytes = 16 * 2 ** 20;

export type OnAnswer = (answer: Answer) => void;

interface Command {
  readonly text: string;
  readonly size: number;
  readonly onAnswer: OnAnswer;
}

/** Paces commands so that those not yet answered always fit the server's buffer, however TCP divides them. */
export class SendWindow {
  readonly #write: (text: string) => string;
  readonly #waiting = new Set<Command>();
  readonly #unanswered = new Map<string, Command>();
  #waitingBytes = 0;
  #unansweredBytes = 0;

  /** `write` returns the id that the answer will name. */
  constructor(write: (text: string) => string) {
    this.#write = write;
  }

  get size(): number {
    return this.#waiting.size + this.#unanswered.size;
  }

  /** Too much is waiting for new work to be taken on. What finishes old work is still queued. */
  get congested(): boolean {
    return this.#waitingBytes > maxWaitingBytes;
  }

  send(text: string, onAnswer: OnAnswer): void {
    const size = Buffer.byteLength(text) + framing;
    this.#waiting.add({ text, size, onAnswer });
    this.#waitingBytes += size;
    this.#flush();
  }

  answer(id: string, answer: Answer): void {
    const command = this.#unanswered.get(id);
    if (command === undefined) return;
    this.#unanswered.delete(id);
    this.#unansweredBytes -= command.size;
    this.#flush();
    command.onAnswer(answer);
  }

  /** Empties the window, and returns the callbacks that will now get no answer. */
  abandon(): OnAnswer[] {
    const commands = [...this.#unanswered.values(), ...this.#waiting];
    this.#unanswered.clear();
    this.#waiting.clear();
    this.#waitingBytes = this.#unansweredBytes = 0;
    return commands.map((command) => command.onAnswer);
  }

  #flush(): void {
    for (const command of this.#waiting) {
      if (this.#unansweredBytes + command.size > linkBuffer) return;
      this.#waiting.delete(command);
      this.#waitingBytes -= command.size;
      this.#unansweredBytes += command.size;
      this.#unanswered.set(this.#write(command.text), command);
    }
  }
}
