import type { Turn } from '../../shared/actor/turn.ts';
import type { UserReport } from '../../shared/messages/operator.ts';
import { calls } from './call.ts';
import { clients, groupsOf } from './client.ts';
import { sessions } from './sessions.ts';

export function reportUser(turn: Turn): UserReport | undefined {
  const all = clients(turn).rows();
  const id = all[0]?.user;
  return (
    id && {
      id,
      clients: all.map((client) => ({
        id: client.key,
        clientId: client.clientId,
        contact: client.contact,
        flow: `${client.flow.transport}:${client.flow.address}:${client.flow.port}`,
        expiresAt: client.expiresAt,
        answerMode: client.answerMode ?? turn.directory.user(id)?.answerMode ?? 'auto',
        affiliations: groupsOf(client).map((group) => ({ group, status: client.groups[group] ?? 'affiliating' })),
      })),
      calls: calls(turn).size,
      preEstablishedSessions: sessions(turn).size,
    }
  );
}
