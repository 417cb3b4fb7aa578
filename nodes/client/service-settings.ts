import type { AnswerMode } from '../../shared/bodies/documents.ts';
import { expectSuccess, newUsage } from './sip/exchange.ts';
import { forever, preferredService } from './sip/headers.ts';
import type { Send } from './sip/subscription.ts';
import type { UserAgent } from './sip/user-agent.ts';

/** TS 24.379 7.2.3. */
export async function publishSettings({ settings }: UserAgent, answerMode: AnswerMode, send: Send): Promise<void> {
  const { sipId, service, user, clientId } = settings;
  const content = {
    ...preferredService(settings),
    event: 'poc-settings',
    expires: forever,
    info: { requestUri: user, clientId },
    settings: { clientId, answerMode },
  };
  expectSuccess('The answer mode', await send({ usage: newUsage(sipId, service), method: 'PUBLISH', content }));
}
