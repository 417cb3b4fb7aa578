// The service worker. It keeps the page's own files, so that with no network the radio opens and says so.
interface ExtendableEvent extends Event {
  waitUntil(work: Promise<unknown>): void;
}

interface FetchEvent extends Event {
  readonly request: Request;
  respondWith(response: Promise<Response>): void;
}

const cacheName = 'mcptt.v1.radio';
const files = ['./', 'main.js', 'main.css', 'microphone.worklet.js', 'icon.svg'].map(
  (file) => new URL(file, location.href).href,
);
const networkWait = 4000;

/** The network comes first, so that an upgrade arrives with the next load. */
async function load(url: string): Promise<Response> {
  const cache = await caches.open(cacheName);
  const fetching = fetch(url).then(async (response) => {
    if (response.ok) await cache.put(url, response.clone());
    return response;
  });
  const kept = await cache.match(url);
  if (!kept) return fetching;
  const late = new Promise<Response>((resolve) => setTimeout(resolve, networkWait, kept));
  return Promise.race([
    late,
    fetching.then(
      (response) => (response.ok ? response : kept),
      () => kept,
    ),
  ]);
}

addEventListener('install', (event) => (event as ExtendableEvent).waitUntil(Promise.all(files.map(load))));

addEventListener('fetch', (event) => {
  const url = (event as FetchEvent).request.url.replace(/[?#].*/, '');
  if (files.includes(url)) (event as FetchEvent).respondWith(load(url));
});
