import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';

const execute = promisify(execFile);

export const addresses = {
  platform: '198.51.100.1',
  nat: '198.51.100.2',
  gateway: '192.168.7.1',
  radios: '192.168.7.2',
};

/** A network namespace that lasts as long as its holder, which ends with this process. */
async function namespace() {
  const holder = spawn('unshare', ['--net', 'sh', '-c', 'echo made; exec cat']);
  let complaint = '';
  holder.stderr.on('data', (text) => (complaint += text));
  const refused = once(holder, 'close').then(() => Promise.reject(new Error(complaint.trim())));
  await Promise.race([once(holder.stdout, 'data'), refused]);
  const enter = ['--target', String(holder.pid), '--net'];
  return {
    pid: holder.pid,
    run: async (script: string) => (await execute('nsenter', [...enter, 'sh', '-ec', script])).stdout,
    spawn: (...command: string[]) => spawn('nsenter', [...enter, ...command]),
    close: () => holder.stdin.end(),
  };
}

/** Why this machine cannot run the network tests, if it cannot. */
export async function obstacle() {
  let probe;
  try {
    probe = await namespace();
    await probe.run(`
      ip link add one type veth peer name other
      nft 'add table ip probe; add chain ip probe out { type nat hook postrouting priority srcnat; }; add rule ip probe out masquerade'`);
    return undefined;
  } catch (error) {
    return error.message.trim().split('\n').at(-1);
  } finally {
    probe?.close();
  }
}

/**
 * Three hosts with no way out. The NAT gives each flow a random port, and lets in only replies.
 *
 *     radios 192.168.7.2 --- 192.168.7.1 router 198.51.100.2 --- 198.51.100.1 platform
 */
export async function natNetwork() {
  const [radios, router, platform] = [await namespace(), await namespace(), await namespace()];
  await router.run(`
    ip link add inside type veth peer name eth0 netns ${radios.pid}
    ip link add outside type veth peer name eth0 netns ${platform.pid}
    ip address add ${addresses.gateway}/24 dev inside; ip link set inside up
    ip address add ${addresses.nat}/24 dev outside; ip link set outside up
    echo 1 > /proc/sys/net/ipv4/ip_forward
    nft -f - <<END
table ip router {
  counter lost {}
  counter offered {}
  chain out { type nat hook postrouting priority srcnat; oifname outside masquerade fully-random; }
  chain in { type filter hook input priority filter; policy drop; }
  chain through { type filter hook forward priority filter; iifname outside ct state != { established, related } drop; }
}
END`);
  const up = (address: string) => `ip link set lo up; ip address add ${address}/24 dev eth0; ip link set eth0 up`;
  await radios.run(`${up(addresses.radios)}; ip route add default via ${addresses.gateway}`);
  await platform.run(up(addresses.platform));
  const counter = async (name: string) =>
    Number(/packets (\d+)/.exec(await router.run(`nft list counter ip router ${name}`))[1]);
  return {
    radios,
    platform,
    /** Every tenth packet each way, SIP included. Chance would leave the time that a test takes without a bound. */
    loseOneInTen: () =>
      router.run(`
        nft add rule ip router through counter name offered
        for side in inside outside; do nft add rule ip router through iifname $side numgen inc mod 10 == 3 counter name lost drop; done`),
    addSecondNat: () => secondNat(radios, platform),
    lossRate: async () => (await counter('lost')) / (await counter('offered')),
    close: () => [radios, router, platform].forEach((host) => host.close()),
  };
}

/**
 * A second way from the radios to the platform, as a mobile network beside a wireless LAN. It is unused until `switchTo`.
 *
 *     radios 10.7.0.2 --- 10.7.0.1 router 203.0.113.2 --- 203.0.113.1 platform
 */
async function secondNat(radios, platform) {
  const router = await namespace();
  // The kernel forgets a masquerade's mappings when its address goes.
  const connect = (address: string) =>
    `ip address add ${address}/24 dev outside; ip route replace default via 203.0.113.1 dev outside onlink`;
  const disconnect = 'ip -4 address flush dev outside';
  await router.run(`
    ip link add inside type veth peer name eth1 netns ${radios.pid}
    ip link add outside type veth peer name eth1 netns ${platform.pid}
    ip address add 10.7.0.1/24 dev inside; ip link set inside up; ip link set outside up
    ${connect('203.0.113.2')}
    echo 1 > /proc/sys/net/ipv4/ip_forward
    nft -f - <<END
table ip router {
  chain out { type nat hook postrouting priority srcnat; oifname outside masquerade fully-random; }
  chain in { type filter hook input priority filter; policy drop; }
  chain through { type filter hook forward priority filter; iifname outside ct state != { established, related } drop; }
}
END`);
  await platform.run('ip address add 203.0.113.1/24 dev eth1; ip link set eth1 up');
  return {
    /** The radios lose their first address and get another. */
    switchTo: () =>
      radios.run(`ip -4 address flush dev eth0; ip link set eth0 down
        ip address add 10.7.0.2/24 dev eth1; ip link set eth1 up; ip route replace default via 10.7.0.1`),
    /** The radios keep their address, and nothing tells them that the NAT's has changed. */
    rebind: (address: string) => router.run(`${disconnect}; ${connect(address)}`),
    cut: () => router.run(disconnect),
    restore: (address: string) => router.run(connect(address)),
    close: () => router.close(),
  };
}
