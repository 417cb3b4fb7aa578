import { writeHostPort } from '../../shared/address/host-port.ts';
import { familyOf, isWildcard } from '../../shared/address/ip.ts';
import type { NodeContext, RunningNode } from '../../shared/cluster/node.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { LinksQuestion } from '../../shared/messages/link.ts';
import type { MainThread } from './context/context.ts';
import type { Link } from './context/link.ts';
import { descriptorLimit } from './descriptors.ts';
import { FloorBackup } from './floor-backup.ts';
import { FloorTimer } from './floor/timer.ts';
import { MediaMetrics } from './metrics.ts';
import { SharedRoom } from './room.ts';
import type { SpeechThread } from './speech-thread.ts';
import { startThread } from './start-thread.ts';

const descriptorCheck = 2000;
/** So many descriptors of the headroom in use are worth a warning. */
const crowdedBy = 32;

/** Starts the media role. This thread takes commands and sends heartbeats; the speech thread does the rest. */
export async function startMedia(context: NodeContext): Promise<RunningNode> {
  const { cluster, clock, telemetry } = context;
  const { domain, media, floor, node } = context.config;
  const { address, advertise, ports } = media;
  if (isWildcard(advertise ?? address))
    throw new Error(
      `Clients cannot send to ${advertise ?? address}: set media.advertise to the address that they reach`,
    );
  if (media.advertise6 !== undefined && (address !== '::' || familyOf(advertise ?? address) === 'ipv6'))
    throw new Error('media.advertise6 needs media.address set to :: and media.advertise set to an IPv4 address');

  const room = new SharedRoom();
  const metrics = new MediaMetrics(telemetry);
  const trunkSecret = await cluster.secret('media-trunk');
  const backup = context.config.cluster && new FloorBackup(cluster);
  const settings = { node: cluster.node, config: { domain, media, floor, node }, trunkSecret, room: room.memory };
  const thread = await startThread(settings, clock, mainThread(context, metrics, backup));
  const speech = thread.link;
  const trunk = await speech.call('trunkAddress');
  const descriptorChecks = await watchDescriptors(context, speech);
  metrics.source = () => speech.call('readings');

  let state: 'serving' | 'draining' | 'stopped' = 'serving';
  let patientUntil = 0;
  const stopAnswering = cluster.answer('floors', (conference) => speech.call('floors', conference));
  const stopAnsweringLinks = cluster.answer('links', (question) => speech.call('links', question as LinksQuestion));
  const membership = cluster.serveMedia(
    () => {
      const free = room.read();
      // A node that has only its reserve left is chosen when no other has more.
      const freeEndpoints = free.normal || Math.min(free.urgent, 1);
      return { freeEndpoints, room: free, trunk, awaitsPauses: clock.now() < patientUntil };
    },
    (command, from) =>
      speech.send('handle', command, from, command.type === 'open' ? backup?.get(command.conference) : undefined),
  );

  return {
    listening: [`udp:${writeHostPort({ address, port: ports.first })}-${ports.last}`],
    ready: () => state === 'serving',
    async drain() {
      if (state === 'stopped') return;
      state = 'draining';
      patientUntil = clock.now() + media.drainPatience;
      const emptied = speech.call('drain');
      membership.drain();
      const hasSuccessor = cluster
        .members()
        .some((one) => one.role === 'media' && one.node !== cluster.node && !one.draining);
      if (hasSuccessor) await emptied;
    },
    async stop() {
      if (state === 'stopped') return;
      state = 'stopped';
      membership.leave();
      stopAnswering();
      stopAnsweringLinks();
      backup?.close();
      descriptorChecks.stop();
      metrics.source = undefined;
      await thread.stop();
    },
  };
}

function mainThread({ cluster, telemetry }: NodeContext, metrics: MediaMetrics, backup?: FloorBackup): MainThread {
  const { node } = cluster;
  return {
    tell(owner, event, trace) {
      cluster.tell(owner, { type: 'media', node, ...event }, { trace }).catch((error: unknown) => {
        telemetry.log.warn({ err: error, event: event.event }, 'a media event did not reach its owner');
      });
    },
    deliver: (owner, event) => cluster.tell(owner, { type: 'media', node, ...event }),
    trunkAddressOf(other) {
      for (const member of cluster.members()) if (member.role === 'media' && member.node === other) return member.trunk;
      return undefined;
    },
    locateTalker: (message) => void cluster.tell(addressOf('user', message.user), message).catch(() => undefined),
    publishFloor: (report) => cluster.publish('floor', report),
    backUpFloor: (conference, state) => backup?.publish(conference, state),
    emit: (event, eventContext) => telemetry.events.emit(event, eventContext),
    countFloorEvent: (event) => metrics.count(event),
    observeLink: (direction, quality) => metrics.links.observe(direction, quality),
    limitReached: (limit) => telemetry.limitReached(limit),
    span: (parent, span) => void telemetry.tracer.span(parent, span),
    log: (level, fields, message) => telemetry.log[level](fields, message),
  };
}

/** Keeps the speech thread told of how many descriptors the rest of the process leaves it. */
async function watchDescriptors({ clock, telemetry }: NodeContext, speech: Link<SpeechThread>): Promise<FloorTimer> {
  const timer = new FloorTimer(clock);
  const limit = descriptorLimit();
  if (limit === undefined) return timer;
  if ((await speech.call('limitDescriptors', limit)).isShort)
    telemetry.log.warn({ limit }, 'the limit on open files (ulimit -n) is too low for all of media.ports to be used');
  let wasCrowded = false;
  const review = ({ spare }: { spare: number }): void => {
    const isCrowded = spare <= -crowdedBy;
    if (isCrowded && !wasCrowded)
      telemetry.log.warn({ limit }, 'the process is running out of file descriptors: raise ulimit -n');
    wasCrowded = isCrowded || (wasCrowded && spare < 0);
  };
  // The call fails only once the thread has stopped, which is reported by itself.
  timer.repeat(
    descriptorCheck,
    Infinity,
    () => void speech.call('limitDescriptors', limit).then(review, () => undefined),
  );
  return timer;
}
