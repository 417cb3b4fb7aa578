import { update } from '../live/state.ts';

/** A phone may stop a page once its screen locks. The browser drops the lock whenever the page is hidden. */
export function keepScreenAwake(): void {
  let held = false;
  const acquire = async (): Promise<void> => {
    if (held || document.hidden) return;
    held = true;
    try {
      const lock = await navigator.wakeLock.request('screen');
      update({ awake: true });
      await new Promise((resolve) => lock.addEventListener('release', resolve));
    } catch {
      // The browser has no such lock, or refuses it, as it may to save the battery.
    }
    held = false;
    if (!document.hidden) update({ awake: false });
  };
  for (const event of ['visibilitychange', 'click']) document.addEventListener(event, () => void acquire());
  void acquire();
}
