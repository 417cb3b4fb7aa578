import type { Turn } from '../../shared/actor/turn.ts';
import type { RelayedRequest } from '../../shared/messages/request.ts';
import { mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import { newDialog } from '../dialog/usage.ts';
import { serviceIdentity } from '../policy/routing.ts';
import { deliverNotice, isNotice } from '../request/notice.ts';
import { sendAsMessages } from '../request/relayed-request.ts';
import { authorisedClients } from './client.ts';
import { applyPrivacy } from './privacy.ts';

/** Sends a relayed request to the user's clients, as TS 24.379 12.1.2.2 does an alert. */
export function deliverToClients(turn: Turn, request: RelayedRequest): void {
  const { target: user, clients: named, content } = request;
  const group = content.info?.callingGroup;
  const all = authorisedClients(turn);
  const concerned = all.filter(({ key, groups }) => named?.includes(key) ?? (group && group in groups));
  const recipients = named || concerned.length > 0 ? concerned : all;
  if (isNotice(request)) {
    for (const { key } of recipients) deliverNotice(turn, { ...request, clients: [key] }, deliverToClients);
    return;
  }
  const service = serviceIdentity(turn.config.domain);
  const visible = applyPrivacy({ ...content, info: content.info && { ...content.info, requestUri: user } });
  const messages = recipients.map((client) => ({
    flow: client.flow,
    dialog: newDialog(turn, client, group ?? service, turn.directory.user(user)?.sipId ?? user),
    content: { ...visible, acceptContact: mcpttTags, service: 'asserted', assertedIdentity: service } as const,
  }));
  sendAsMessages(turn, request, messages);
}
