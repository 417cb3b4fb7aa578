import { newDialog, requestIn } from '../../shared/sip/dialog.ts';
import type { ClientTransaction } from '../../shared/sip/stack/seam.ts';
import type { Timer } from '../../shared/time/clock.ts';
import type { Edge } from './edge.ts';
import type { Partner } from './peers.ts';

/** Asks a partner for its OPTIONS at each interval. One that has not answered by the next is down. Returns how to stop. */
export function probePartner(edge: Edge, partner: Partner): () => void {
  const { config, clock, stack, peers, metrics, telemetry } = edge;
  const labels = { partner: partner.domain };
  let unanswered: ClientTransaction | undefined;
  let timer: Timer | undefined;
  let wasUp: boolean | undefined;

  const record = (up: boolean): void => {
    metrics.partnerUp.set(labels, Number(up));
    if (up !== (wasUp ?? true)) telemetry.log[up ? 'info' : 'warn'](labels, `the partner is ${up ? 'up' : 'down'}`);
    if (!up) peers.failOver(partner);
    wasUp = up;
  };
  const abandon = (): void => {
    const last = unanswered;
    unanswered = undefined;
    last?.abandon?.();
  };
  const probe = (): void => {
    if (unanswered) record(false);
    abandon();
    timer = clock.after(config.sip.probeInterval, probe);
    void peers.resolve(partner);
    const destination = peers.destinationOf({ ...partner.sip, peer: partner.domain });
    if (destination === undefined) return record(false);
    const dialog = newDialog(`sip:mcptt@${config.domain}`, partner.service ?? `sip:mcptt@${partner.domain}`);
    const sentAt = clock.now();
    const transaction = stack.request(requestIn(dialog, 'OPTIONS', 1), destination, ({ status }, local) => {
      if (status < 200 || unanswered !== transaction) return;
      unanswered = undefined;
      record(!local && status !== 503);
      if (!local) metrics.partnerDelay.set(labels, (clock.now() - sentAt) / 1000);
    });
    unanswered = transaction;
  };

  metrics.partnerUp.set(labels, 0);
  probe();
  return () => {
    timer?.cancel();
    abandon();
  };
}
