import { connect, createServer } from 'node:net';

/**
 * A mobile link between a browser and an admin node. Data is delayed by 30 to 90 ms, and one piece in 40 is lost, which
 * TCP turns into a stall of 300 ms. `target` may be changed, as by a load balancer.
 */
export async function startMobileLink(target: string) {
  const connections = new Set<{ dead: boolean; destroy(): void }>();
  let pieces = 0;
  const server = createServer((near) => {
    const far = connect(Number(new URL(link.target).port), '127.0.0.1');
    const connection = { dead: link.isDown, destroy: () => [near, far].forEach((socket) => socket.destroy()) };
    connections.add(connection);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      let queue = Promise.resolve();
      const later = (action) => {
        const due = Date.now() + 30 + ((++pieces * 37) % 60) + (pieces % 40 === 0 ? 300 : 0);
        const wait = () => new Promise((resolve) => setTimeout(resolve, due - Date.now()));
        queue = queue.then(() => (due > Date.now() ? wait() : undefined)).then(() => connection.dead || action());
      };
      from.setNoDelay().on('error', () => undefined);
      from.on('data', (bytes) => later(() => to.write(bytes))).on('close', () => later(() => to.end()));
    }
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const link = {
    url: `http://127.0.0.1:${server.address().port}`,
    target,
    isDown: false,
    /** As when a phone leaves its network: no connection carries anything again, and neither end is told. */
    down() {
      link.isDown = true;
      for (const connection of connections) connection.dead = true;
    },
    /** On the new network, the browser's attempts on the old one fail. The node still learns nothing. */
    up() {
      link.isDown = false;
      server.emit('up');
    },
    close() {
      for (const connection of connections) connection.destroy();
      server.close();
    },
  };
  server.on('connection', (near) => server.setMaxListeners(0).once('up', () => near.destroy()));
  return link;
}
