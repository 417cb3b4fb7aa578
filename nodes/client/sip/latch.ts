/** Opens once, and stays open. */
export interface Latch {
  isOpen: boolean;
  readonly opened: Promise<void>;
  open(): void;
}

export function newLatch(): Latch {
  let resolve = (): void => undefined;
  const latch: Latch = {
    isOpen: false,
    opened: new Promise((opened) => (resolve = opened)),
    open() {
      latch.isOpen = true;
      resolve();
    },
  };
  return latch;
}
