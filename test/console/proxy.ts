import { connect, createServer } from 'node:net';

/** Stands between the browser and an admin node, as the network does. `target` may be changed, as by a load balancer. */
export async function startProxy(target: string) {
  const sockets = new Set();
  const server = createServer((near) => {
    if (proxy.isCut) return near.destroy();
    const far = connect(Number(new URL(proxy.target).port), '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay());
      from
        .on('error', () => undefined)
        .on('close', () => (sockets.delete(from), to.destroy()))
        .on('data', (bytes) => proxy.isSilent || to.write(bytes));
    }
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const proxy = {
    url: `http://127.0.0.1:${server.address().port}`,
    target,
    isCut: false,
    /** Drops all data and closes nothing. */
    isSilent: false,
    cut() {
      proxy.isCut = true;
      for (const socket of sockets) socket.destroy();
    },
    close: () => (proxy.cut(), server.close()),
  };
  return proxy;
}
