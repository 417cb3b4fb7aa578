interface TrustedTypes {
  createPolicy(name: string, rules: { createScriptURL(url: string): string }): { createScriptURL(url: string): string };
}

const workerUrl = 'offline.worker.js';

/** Without the service worker the radio still works. It only cannot be opened with no network. */
export function installOffline(): void {
  if (!('serviceWorker' in navigator)) return;
  const { trustedTypes } = globalThis as { trustedTypes?: TrustedTypes };
  const policy = trustedTypes?.createPolicy('service-worker', { createScriptURL: () => workerUrl });
  navigator.serviceWorker.register(policy?.createScriptURL('') ?? workerUrl).catch(() => undefined);
}
