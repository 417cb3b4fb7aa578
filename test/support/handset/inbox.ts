const defaultTimeout = 20_000;

interface Waiter<Item> {
  readonly matches: (item: Item) => boolean;
  readonly resolve: (item: Item) => void;
  readonly timer: NodeJS.Timeout;
}

/** What has arrived. Each item is taken once, whether it came before the wait for it or after. */
export class Inbox<Item extends { readonly summary: string }> {
  /** Everything, in order of arrival. */
  readonly all: Item[] = [];
  /** What nobody has taken yet. */
  readonly unread: Item[] = [];
  private readonly waiters = new Set<Waiter<Item>>();
  private readonly owner: string;
  private readonly timeout: number;

  constructor(owner: string, timeout = defaultTimeout) {
    this.owner = owner;
    this.timeout = timeout;
  }

  put(item: Item) {
    this.all.push(item);
    const waiter = [...this.waiters].find(({ matches }) => matches(item));
    if (!waiter) return void this.unread.push(item);
    this.waiters.delete(waiter);
    clearTimeout(waiter.timer);
    waiter.resolve(item);
  }

  take(what: string, matches: (item: Item) => boolean, timeout = this.timeout): Promise<Item> {
    const index = this.unread.findIndex(matches);
    if (index >= 0) return Promise.resolve(this.unread.splice(index, 1)[0]);
    // Made here, so that its stack names the line of the test.
    const error = new Error();
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.waiters.delete(waiter);
        error.message = `${this.owner} waited ${timeout} ms for ${what}. ${this.describe()}`;
        reject(error);
      }, timeout);
      const waiter = { matches, resolve, timer };
      this.waiters.add(waiter);
    });
  }

  /** Marks everything so far as read, and returns what was not. */
  drain() {
    return this.unread.splice(0);
  }

  /** Waits that are still open never settle, so that they cannot fail a later test. */
  close() {
    for (const { timer } of this.waiters) clearTimeout(timer);
    this.waiters.clear();
  }

  private describe() {
    if (this.all.length === 0) return 'Nothing arrived.';
    const lines = this.all.slice(-20).map((item) => `  ${item.summary}${this.unread.includes(item) ? '' : ' (taken)'}`);
    return `${this.all.length} arrived, lately:\n${lines.join('\n')}`;
  }
}
